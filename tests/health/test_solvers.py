import functools
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from maintkit import health
from maintkit.health import infinite


def report_recurrence(m, state, age, look_ahead):
    """Each action's cost, by the report's equations as they are written."""
    failed, last = m.states - 1, len(m.transition) - 1

    def nothing(h, t, g):
        later = sum(p * least(j, t + 1, g - 1) for j, p in enumerate(m.transition[min(t, last), h]))
        return m.operating_cost[min(t, last), h] + m.discount_factor * later

    def renew(i, g):
        return m.replacement_cost[i] + m.failure_loss * (i == failed) + nothing(0, 0, g)

    def options(i, t, g):
        costs = {"replace": renew(i, g)}
        if i < failed:
            costs["do nothing"] = nothing(i, t, g)
            for k in np.flatnonzero(np.isfinite(m.maintenance_cost[i, :i])):
                after = [*(nothing(h, t, g) for h in range(failed)), renew(failed, g)]
                costs[f"maintain to state {k}"] = m.maintenance_cost[i, k] + m.maintenance_risk[k] @ after
        return costs

    @functools.cache
    def least(i, t, g):
        return min(options(i, t, g).values()) if g >= 0 else 0

    return options(state, age, look_ahead)


def linear_programme(m):
    """The least costs [age, state]: the largest that no action undercuts."""
    ages, states = m.operating_cost.shape
    unit = np.eye(ages * states + 1).reshape(-1, ages * states + 1)  # the unknowns, and the constant 1
    one, value = unit[-1], unit[:-1].reshape(ages, states, -1)

    def nothing(h, t):
        return (
            m.operating_cost[t, h] * one
            + m.discount_factor * m.transition[t, h] @ value[min(t + 1, ages - 1)]
        )

    def renew(i):
        return (m.replacement_cost[i] + m.failure_loss * (i == states - 1)) * one + nothing(0, 0)

    rows = [value[t, i] - renew(i) for t, i in np.ndindex(ages, states)]
    for t, i in np.ndindex(ages, states - 1):
        rows.append(value[t, i] - nothing(i, t))
        after = np.array([*(nothing(h, t) for h in range(states - 1)), renew(states - 1)])
        for k in np.flatnonzero(np.isfinite(m.maintenance_cost[i, :i])):
            rows.append(value[t, i] - m.maintenance_cost[i, k] * one - m.maintenance_risk[k] @ after)
    rows = np.array(rows)
    return linprog(-np.ones(ages * states), A_ub=rows[:, :-1], b_ub=-rows[:, -1]).x.reshape(ages, states)


@pytest.mark.parametrize("seed", range(8))
def test_decisions_match_the_recurrence(seed, random_model):
    model, look_ahead = random_model(seed, states=2 + seed % 4, ages=12), seed % 6
    rolling = health.solve(model, look_ahead=look_ahead).to_frame().set_index(["age", "state"]).action
    for state, age in itertools.product(range(model.states), (0, 1, 4, 9, 40)):
        costs = report_recurrence(model, state, age, look_ahead)
        advice = health.decide(model, state=state, age=age, look_ahead=look_ahead)
        assert advice.costs == pytest.approx(costs, rel=1e-12)
        assert advice.action == min(costs, key=costs.get) == rolling[age, state]


def test_a_decision_visits_only_the_ages_that_can_occur(model):
    asked = []
    spy = replace(model, discount_factor=1, operating_cost=lambda age: asked.append(age) or np.ones(6))
    health.decide(spy, state=2, age=10**6, look_ahead=3)
    assert set(asked) == {0, 1, 2, 3, *range(10**6, 10**6 + 4)}


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_matches_a_linear_programme(seed, random_model):
    model = random_model(seed, states=2 + seed % 4, ages=1 + seed % 7)
    best, solution = linear_programme(model), health.solve(model)
    assert solution.costs[: len(best)] == pytest.approx(best, rel=1e-8)
    assert health.evaluate(model, solution.policy, state=1, age=10**7) == pytest.approx(best[-1, 1], rel=1e-8)
    # As a function the same table has no known last age, so the ages are cut off instead.
    hidden = replace(model, transition=lambda age: model.transition[min(age, len(best) - 1)])
    cut = health.solve(hidden, tolerance=1e-5)
    assert np.abs(cut.costs[:6] - solution.costs[:6]).max() <= cut.error + 1e-9 <= 2e-5 * cut.cost
    for found in (solution, cut):
        assert found.advise(state=1, age=10**7).cost == pytest.approx(best[-1, 1], rel=1e-5)


def test_a_change_far_ahead_is_seen():
    model = health.Model(
        transition=np.eye(2),
        operating_cost=lambda age: [1 if age < 700 else 1000, 0],
        maintenance_cost=0,
        replacement_cost=500,
        discount_factor=0.99,
    )
    cycle = 0.99**700
    assert health.solve(model).cost == pytest.approx(100 + 500 * cycle / (1 - cycle), rel=1e-10)
    assert health.best_fixed_age(model).age == 700


def test_too_few_ages_give_a_warning_and_an_honest_error(model, monkeypatch):
    steady = replace(model, transition=np.eye(6), discount_factor=0.99, replacement_cost=1e6)
    exact = health.solve(steady).cost
    monkeypatch.setattr(infinite, "MAX_AGES", 64)
    with pytest.warns(RuntimeWarning, match="max_age"):
        short = health.solve(steady)
    assert 1 < exact - short.cost <= short.error


def test_the_rolling_policy_closes_on_the_optimum(model):
    best = health.solve(model).cost
    costs = [health.solve(model, look_ahead=k).cost for k in (0, 5, 20, 120)]
    assert costs[0] > costs[1] > costs[2] > best
    assert costs[3] == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_simulator_agrees(seed, model, random_model):
    model = random_model(seed) if seed else model
    for policy in (health.solve(model, look_ahead=3).policy, health.fixed_age_policy(model, 4)):
        for start in ({}, {"state": 2, "age": 3}):
            estimate = health.simulate(model, policy, runs=20_000, seed=seed, **start)
            assert abs(estimate.mean - health.evaluate(model, policy, **start)) < 4 * estimate.stderr


@pytest.mark.parametrize("seed", range(6))
def test_the_best_fixed_age_beats_every_other(seed, model, random_model):
    model = random_model(seed) if seed else model
    costs = {
        age: health.evaluate(model, health.fixed_age_policy(model, age)) for age in [*range(1, 25), math.inf]
    }
    best = health.best_fixed_age(model)
    assert best.cost == pytest.approx(min(costs.values()), rel=1e-8)
    assert best.cost == pytest.approx(health.evaluate(model, best.policy), rel=1e-9)


def test_running_to_failure_has_a_closed_form():
    model = health.Model(
        transition=[[0.9, 0.1], [0, 1]],
        operating_cost=[7, 0],
        maintenance_cost=0,
        replacement_cost=100,
        failure_loss=50,
        discount_factor=0.999999,
    )
    assert health.solve(model).cost == pytest.approx((7 + 0.999999 * 15) / 1e-6, rel=1e-8)
    assert health.best_fixed_age(model).age == math.inf


@pytest.mark.parametrize("unit", [1e-3, 1e9])
def test_the_unit_of_money_does_not_matter(model, unit):
    scaled = replace(
        model,
        operating_cost=lambda age: unit * model.operating_cost(age),
        maintenance_cost=unit * model.maintenance_costs(),
        replacement_cost=unit * 2000,
        failure_loss=unit * 1500,
    )
    assert health.solve(scaled).cost == pytest.approx(unit * health.solve(model).cost, rel=1e-12)
    assert np.array_equal(health.solve(scaled).policy.actions, health.solve(model).policy.actions)
