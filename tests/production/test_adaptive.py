import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from maintkit import production


def test_the_example(model):
    cost = production.solve(model).cost
    assert (cost[0, 0], cost[4, 3]) == pytest.approx((2288.86, 4480.71), abs=0.005)


@pytest.mark.parametrize("seed", range(16))
def test_solve_matches_plain_recursion(seed, random_model, by_hand):
    model = random_model(seed, periods=1 + seed % 7, states=1 + seed % 4)
    solution = production.solve(model)
    assert solution.cost == pytest.approx(by_hand(model), rel=1e-12)
    assert production.evaluate(model, solution.policy) == pytest.approx(solution.cost, rel=1e-11)


@pytest.mark.parametrize("seed", range(6))
def test_the_simulator_agrees_on_any_policy(seed, random_model):
    model, rng = random_model(seed, periods=9), np.random.default_rng(seed)
    gap = rng.integers(1, np.arange(10, 1, -1)[:, None, None], size=(9, 3, 2))
    arbitrary = production.Policy(gap=gap, decision=rng.integers(0, gap + 1))
    for policy in (arbitrary, production.solve(model).policy):
        cost = production.evaluate(model, policy)
        drawn = production.simulate(model, policy, runs=20_000, seed=seed)
        given = production.simulate(model, policy, runs=20_000, seed=seed, state=2, demand=model.demands[1])
        assert abs(drawn.mean - cost[0] @ model.demand_probabilities) < 4 * drawn.stderr
        assert abs(given.mean - cost[2, 1]) < 4 * given.stderr


@pytest.mark.parametrize("unit", [1e-3, 1e9])
def test_units_do_not_matter(model, unit):
    names = ["shortage_cost", "maintenance_cost", "inspection_cost"]
    names += ["period_length", "maintenance_time", "inspection_time"]
    scaled = replace(model, rates=model.rates / unit, **{name: getattr(model, name) * unit for name in names})
    assert production.solve(scaled).cost == pytest.approx(unit * production.solve(model).cost, rel=1e-12)
    assert np.array_equal(production.solve(scaled).policy.decision, production.solve(model).policy.decision)
    assert production.best_plans(scaled).numbers == production.best_plans(model).numbers


def test_advice_reads_the_policy(model):
    solution = production.evaluate_plan(model, [1, 0, 1, 0, 1, 0])
    first, last = solution.advise(state=0, demand=500), solution.advise(state=3, demand=700, period=4)
    assert (first.action, first.maintenance_period, first.next_inspection) == ("maintain later", 1, 2)
    assert (last.action, last.maintenance_period, last.next_inspection) == ("maintain now", 4, math.inf)
    assert "none planned" in repr(last)
    with pytest.raises(ValueError, match="demand must be one of"):
        solution.advise(state=0, demand=1)


def test_results_show_draw_and_pickle(model):
    results = (
        production.solve(model),
        production.evaluate_plan(model, [1, 0] * 3),
        production.best_plans(model),
    )
    for result, rows in zip(results, (120, 60, 20), strict=True):
        assert len(result.to_frame()) == rows
        assert "mean cost from new" in repr(result)
        assert result.plot(Figure().subplots()).get_xlabel().startswith("period")
        assert np.array_equal(pickle.loads(pickle.dumps(result)).cost, result.cost)


def test_demands_are_put_in_order(model):
    shuffled = replace(model, demand={700: 0.1, 200: 0.9})
    assert (shuffled.demands.tolist(), shuffled.demand_probabilities.tolist()) == ([200, 700], [0.9, 0.1])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("transition", np.full((5, 5), 0.3)),
        ("rates", [20, 14]),
        ("periods", 0),
        ("periods", 2.5),
        ("periods", 10**6),
        ("period_length", 0),
        ("demand", {200: 0.5}),
        ("demand", {-1: 1}),
        ("demand", {}),
        ("demand", [200, 300]),
        ("shortage_cost", math.nan),
        ("maintenance_cost", [0, -1, 0, 0, 0]),
        ("maintenance_time", "long"),
        ("inspection_cost", -1),
        ("discount_factor", 1.1),
    ],
)
def test_bad_models_name_the_argument(model, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        replace(model, **{name: value})


def test_bad_policies_are_refused(model):
    policy = production.solve(model).policy
    with pytest.raises(ValueError, match="policy is for"):
        production.evaluate(replace(model, periods=5), policy)
    with pytest.raises(TypeError, match="evaluate_plan"):
        production.simulate(model, [1] * 6)
    with pytest.raises(ValueError, match="gap"):
        replace(policy, gap=policy.gap + 1)
    with pytest.raises(ValueError, match="decision"):
        replace(policy, decision=policy.gap + 1)
