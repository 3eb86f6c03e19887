from dataclasses import replace

import numpy as np
import pytest

from maintkit import production
from maintkit.production import plans


def test_table_9(model):
    free = replace(model, inspection_cost=0, inspection_time=0, maintenance_time=0)
    solution = production.evaluate_plan(free, [1] * 6)
    assert solution.cost[:, 0] == pytest.approx([1512, 1736, 1847, 2312, 2612], abs=0.02)
    assert solution.cost[1] == pytest.approx([1736, 1736, 1812, 2312], abs=0.02)
    assert solution.policy.decision[0, 1:3].tolist() == [[0, 0, 1, 1], [0, 1, 1, 1]]
    assert solution.policy.decision[0, 0].tolist() == [0, 0, 0, 0]  # free maintenance of a new machine ties


def test_the_example_has_the_papers_best_plans_and_decisions(model):
    best = production.best_plans(model)
    assert set(np.ravel(best.numbers)) == {11, 23}
    assert (best.cost[0, 0], best.cost[4, 3]) == pytest.approx((2367.94, 4611.96), abs=0.005)
    decision = best.at(state=0, demand=200).policy.decision
    assert [decision[0, 0, 2], decision[2, 3, 3], decision[4, 1, 1]] == [2, 1, 2]


@pytest.mark.parametrize("seed", range(12))
def test_each_plan_matches_plain_recursion(seed, random_model, by_hand):
    model = random_model(seed, periods=1 + seed % 5, states=1 + seed % 4)
    for number, cost in enumerate(production.enumerate_plans(model), 1):
        plan = production.numbered_plan(number, model.periods)
        solution = production.evaluate_plan(model, plan)
        for found in (cost, solution.cost, production.evaluate(model, solution.policy)):
            assert found == pytest.approx(by_hand(model, plan), rel=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_best_plans_match_enumeration(seed, random_model):
    model = random_model(seed, periods=13, states=2 + seed % 7, demands=3)
    best = production.best_plans(model)
    assert best.cost == pytest.approx(production.enumerate_plans(model).min(axis=0), rel=1e-12)
    for start in np.ndindex(best.cost.shape):
        assert production.evaluate_plan(model, best.plans[start]).cost[start] == pytest.approx(
            best.cost[start]
        )


@pytest.mark.parametrize("count", [400, 4000])
def test_dropping_mixtures_keeps_the_least_for_every_weighting(count):
    rng = np.random.default_rng(0)
    vectors = 100 + rng.dirichlet(np.ones(4), count) * rng.uniform(1, 1.1, (count, 1))
    weights = np.hstack([rng.dirichlet(np.full(4, 0.5), 1000).T, np.eye(4)])
    kept = plans._needed(vectors)
    assert len(kept) < count / 4
    assert (vectors[kept] @ weights).min(axis=0) == pytest.approx((vectors @ weights).min(axis=0), abs=1e-12)


def test_a_year_of_weeks_is_the_same_with_plain_dominance(random_model, monkeypatch):
    models = [random_model(seed, periods=52, states=5, demands=4) for seed in (0, 1, 16, 17, 26, 42, 49)]
    fast = [production.best_plans(model) for model in models]
    monkeypatch.setattr(plans, "MAX_HULL_STATES", 0)
    slow = [production.best_plans(model) for model in models]
    assert sum(best.tails for best in fast) < sum(best.tails for best in slow)
    for model, one, other in zip(models, fast, slow, strict=True):
        assert one.cost == pytest.approx(other.cost, rel=1e-11)
        assert (production.solve(model).cost <= one.cost * (1 + 1e-12)).all()


def test_plans_are_numbered_as_in_the_paper():
    assert production.numbered_plan(11, 6) == [1, 0, 1, 0, 1, 0]
    assert production.numbered_plan(2**99, 100) == [1] * 100
    with pytest.raises(ValueError, match="number"):
        production.numbered_plan(33, 6)


def test_sizes_past_the_limits_point_to_another_method(model, monkeypatch):
    with pytest.raises(ValueError, match=r"periods = 41.*best_plans"):
        production.enumerate_plans(replace(model, periods=41))
    with pytest.raises(ValueError, match=r"periods.*solve"):
        production.best_plans(replace(model, periods=401))
    monkeypatch.setattr(plans, "MAX_TAILS", 3)
    with pytest.raises(RuntimeError, match="solve"):
        production.best_plans(model)


@pytest.mark.parametrize(
    "plan", [[0, 1, 1, 1, 1, 1], [1, 0], [1, 2, 0, 0, 0, 0], [1, 0.5, 0, 0, 0, 0], "101010"]
)
def test_bad_plans_are_refused(model, plan):
    with pytest.raises(ValueError, match="plan"):
        production.evaluate_plan(model, plan)
