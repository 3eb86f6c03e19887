from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from maintkit import Weibull, phm


@pytest.mark.filterwarnings("ignore:the paper's monotonicity")
@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_exact_search_agrees_with_brute_force(random_model, reference, seed, wild):
    model = random_model(seed, wild)
    ages, witness = phm.control_limit(model).ages, reference(model)
    candidates = range(1, int(np.ceil(ages.max())))
    schedules = [(0, *rest) for n in range(len(candidates) + 1) for rest in combinations(candidates, n)]
    costs = [witness.schedule_cost(times, ages) for times in schedules]
    best = phm.best_schedule(model)
    assert best.cost == approx(min(costs), rel=1e-9)
    assert [phm.schedule_cost(model, times) for times in schedules[::7]] == approx(costs[::7], rel=1e-9)
    assert phm.solve(model).cost <= best.cost * (1 + 1e-10)
    assert best.cost <= phm.best_schedule(model, method="periodic").cost * (1 + 1e-10)


@pytest.mark.filterwarnings("ignore:the paper's monotonicity")
def test_exact_search_with_many_states_that_improve(gearbox):
    """Past five uncertain states the search prunes by another rule."""
    matrix = np.random.default_rng(0).dirichlet(np.ones(8), 8) / 2 + np.eye(8) / 2
    model = gearbox(
        hazard_ratios=[1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 30], transition=matrix, inspection_cost=0.1, step=2
    )
    candidates = phm.control_limit(model).policy.ages[1:]
    every = [(0, *rest) for n in range(len(candidates) + 1) for rest in combinations(candidates, n)]
    assert phm.best_schedule(model).cost == approx(min(phm.schedule_cost(model, times) for times in every))


def test_no_single_change_improves_a_long_schedule(gearbox):
    model = gearbox(step=0.125, transition=[[0.96, 0.04, 0], [0, 0.97, 0.03], [0, 0, 1]], inspection_cost=0.1)
    best = phm.best_schedule(model)
    for time in np.arange(1, 100) / 8:
        assert phm.schedule_cost(model, sorted(set(best.times) ^ {time})) >= best.cost
    with pytest.raises(ValueError, match="use 'exact'"):
        phm.best_schedule(model, method="astar")


@pytest.mark.parametrize("seed", range(4))
def test_astar_nodes_carry_their_cost_or_bound(random_model, seed):
    model = random_model(seed)
    for node in phm.best_schedule(model, method="astar").nodes:
        assert node.cost == approx(
            (phm.schedule_cost if node.closed else phm.schedule_bound)(model, node.times)
        )


def test_looks_that_no_unit_reaches_cost_nothing(gearbox):
    assert phm.schedule_cost(gearbox(), [5, 10, 15, 1e9]) == phm.schedule_cost(gearbox(), [0, 5, 10])


def test_times_are_ages(gearbox):
    tenth = gearbox(lifetime=Weibull(shape=2.323, scale=2.1457), step=0.1, failure_loss=50)
    assert phm.schedule_cost(tenth, [0, 0.3, 0.7]) == approx(
        10 * phm.schedule_cost(gearbox(failure_loss=50), [0, 3, 7])
    )


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"transition": [[0.7, 0.3, 0], [0.1, 0.7, 0.2], [0, 0, 1]]}, "transition lets a state improve"),
        ({"hazard_ratios": [1, 3, 2]}, "hazard_ratios fall"),
        ({"failure_loss": [50, 40, 60]}, "failure_loss falls as the state rises"),
        ({"failure_loss": lambda age, state: 40 + 10 / (1 + age)}, "failure_loss falls with age"),
    ],
)
@pytest.mark.parametrize(
    "method", [phm.control_limit, phm.best_schedule, lambda m: phm.schedule_cost(m, [0, 3])]
)
def test_broken_assumptions_are_named(gearbox, change, fault, method):
    with pytest.warns(UserWarning, match=fault) as caught:
        method(gearbox(**change))
    assert caught[0].filename == __file__


def test_a_falling_hazard_has_no_control_limit(gearbox):
    with pytest.raises(ValueError, match=r"hazard of lifetime falls.*phm.solve"):
        phm.control_limit(gearbox(lifetime=Weibull(shape=0.7, scale=20)))


def test_a_flat_hazard_gives_never_in_the_good_state(gearbox):
    model = gearbox(lifetime=Weibull(shape=1, scale=20), failure_loss=50, inspection_cost=0)
    limit = phm.control_limit(model)
    assert (limit.ages[0], limit.ages[2]) == (np.inf, 0)
    assert limit.cost == approx(phm.solve(model).cost, rel=1e-9)
