import math
import pickle
from dataclasses import replace

import cloudpickle
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from maintkit import health


def test_ageing_raises_the_cumulative_chances_to_a_power(model):
    matrices = model.at_ages([0, 10, 10**9])[0]
    assert matrices[0] == pytest.approx(model.transition, abs=1e-15)
    assert matrices[1].cumsum(axis=1) == pytest.approx(model.transition.cumsum(axis=1) ** 1.03**10)
    assert matrices[2].argmax(axis=1).tolist() == [3, 5, 5, 5, 5, 5]  # the worst state that each can reach
    assert replace(model, max_age=10).at_ages([99])[0][0] == pytest.approx(matrices[1])


@pytest.mark.parametrize("risk", [0, 0.4, 50])
def test_risk_is_a_truncated_poisson_overshoot(model, risk):
    weights = stats.poisson.pmf(range(4), risk)
    assert replace(model, maintenance_risk=risk).outcomes()[2] == pytest.approx(
        [0, 0, *weights / weights.sum()]
    )


def test_entries_that_are_never_read_may_be_anything_or_left_out(model):
    costs = 60 + 70 * np.subtract.outer(range(6), range(6))
    tabled = replace(model, maintenance_cost=costs, maintenance_risk=model.outcomes()[:4])
    assert health.solve(tabled).cost == pytest.approx(health.solve(model).cost, rel=1e-12)


def test_replacement_before_failure_can_be_forbidden(model):
    forbidden = replace(model, replacement_cost=[math.inf] * 5 + [2000])
    assert (health.solve(forbidden).policy.actions[:, :-1] != health.REPLACE).all()
    assert health.best_fixed_age(forbidden).age == math.inf
    with pytest.raises(ValueError, match="forbids"):
        health.evaluate(forbidden, health.fixed_age_policy(model, 5))


def test_a_long_history_costs_what_the_policy_does_on_average(model):
    model = replace(model, ageing_factor=1, operating_cost=model.operating_cost(0), discount_factor=1 - 1e-7)
    policy = health.Policy(actions=[[health.NOTHING, health.NOTHING, 0, health.REPLACE, 3, health.REPLACE]])
    life = health.simulate_life(model, policy, periods=8000)
    batches = life.cost.reshape(20, -1).mean(axis=1)
    assert abs(batches.mean() - 1e-7 * health.evaluate(model, policy)) < 4 * stats.sem(batches)


def test_a_history_follows_the_state_that_is_seen(model):
    policy = health.solve(model).policy
    life = health.simulate_life(model, policy, periods=150, observe=lambda state: 0)
    assert set(life.action[life.state < 5]) == {health.NOTHING}
    assert set(life.action[life.state == 5]) == {health.REPLACE}
    assert set(life.age[1:][life.state[:-1] == 5]) == {1}


def test_results_show_draw_and_pickle(model):
    solution = health.solve(model)
    advice, life = solution.advise(state=3, age=9), health.simulate_life(model, solution.policy)
    assert (advice.action, advice.target) == ("maintain to state 0", 0)
    assert advice.cost == pytest.approx(solution.costs[9, 3])
    assert (len(life.to_frame()), len(solution.to_frame())) == (100, solution.costs.size)
    for result, words in ((solution, "cost from new"), (advice, "do nothing"), (life, "replacements")):
        assert words in repr(result)
        assert result.plot(Figure().subplots()).get_xlabel()
    assert pickle.loads(cloudpickle.dumps(solution)).advise(state=3, age=9) == advice


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("transition", np.full((6, 6), 0.2)),
        ("transition", [[1.0]]),
        ("transition", np.full((3, 2), 0.5)),
        ("transition", lambda age: np.full((6, 6), 0.2)),
        ("operating_cost", [1, 2]),
        ("operating_cost", lambda age: [math.nan] * 6),
        ("maintenance_cost", lambda state, target: -1),
        ("maintenance_cost", [1, 2]),
        ("maintenance_cost", -np.ones((6, 6))),
        ("maintenance_risk", np.eye(6)[:2]),
        ("maintenance_risk", -0.1),
        ("maintenance_risk", np.ones((6, 6))),
        ("replacement_cost", math.inf),
        ("failure_loss", "high"),
        ("ageing_factor", 0.9),
        ("discount_factor", 1.5),
        ("max_age", 2.5),
    ],
)
def test_bad_models_name_the_argument(model, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        replace(model, **{name: value})


def test_a_function_that_goes_wrong_with_age_names_the_age_and_the_remedy(model):
    for cost in (lambda age: np.full(6, 30 - age), lambda age: np.ones((31, 6))[age]):
        with pytest.raises(ValueError, match=r"operating_cost\(31\).*max_age to at most 30"):
            health.solve(replace(model, operating_cost=cost))
        assert health.solve(replace(model, operating_cost=cost, max_age=30)).error == 0


def test_bad_calls_name_the_argument(model):
    for name, value in (("state", 6), ("age", -1), ("look_ahead", 10**6)):
        with pytest.raises(ValueError, match=name):
            health.decide(model, **{"state": 0, "age": 0, "look_ahead": 1, name: value})
    with pytest.raises(ValueError, match="discount_factor"):
        health.solve(replace(model, discount_factor=1))
    for actions in ([[-1, -1]], [[0, -2]]):
        with pytest.raises(ValueError, match="actions"):
            health.Policy(actions=actions)
    with pytest.raises(ValueError, match="policy is for 2 states"):
        health.simulate(model, health.Policy(actions=[[-1, -2]]))
