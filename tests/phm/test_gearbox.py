"""The paper's example, against values from an independent quadrature and against the simulator."""

import numpy as np
import pytest
from pytest import approx

from maintkit import phm


def witnessed(model, policy, cost):
    seen = phm.simulate(model, policy, runs=400_000, seed=1)
    return abs(seen.mean - cost) < 4 * seen.stderr < 0.008 * cost


def test_control_limit(gearbox):
    limit = phm.control_limit(gearbox(), start=5)
    first = limit.iterations[0]
    assert (first.failure_loss, first.cycle_length) == approx((11.157012, 7.761071), abs=1e-6)
    assert first.ages == approx((20.20724, 10.81514, 5.78838), abs=2e-5)
    assert first.steps == (21, 11, 6)
    assert limit.limit == approx(2.4601529, abs=1e-7)
    assert limit.ages == approx([11.822181, 6.327352, 3.386504], abs=1e-6)
    assert phm.control_limit(gearbox()).limit == approx(limit.limit, rel=1e-12)
    assert witnessed(gearbox(inspection_cost=0), limit.policy, limit.cost)


def test_first_iteration_is_witnessed(gearbox):
    first = phm.control_limit(gearbox(), start=5).iterations[0]
    ages = np.arange(21.0)
    until = np.minimum(first.ages, ages[:, None] + 1)
    policy = phm.Policy(ages=ages, until=until, inspect=until < first.ages)
    assert witnessed(gearbox(inspection_cost=0), policy, (10 + 11.157012) / 7.761071)
    assert witnessed(gearbox(inspection_cost=0, failure_loss=0), policy, 10 / 7.761071)


def test_printed_schedule(gearbox):
    cost = phm.schedule_cost(gearbox(), [0, 5, 7, 9])
    assert type(cost) is float
    assert cost == approx(2.931332, abs=1e-6)
    assert witnessed(gearbox(), phm.schedule_policy(gearbox(), [0, 5, 7, 9]), cost)


@pytest.mark.parametrize(
    ("method", "times", "cost"),
    [
        ("periodic", (0, 5, 10), 2.957581),
        ("exact", (0, 5, 8, 10), 2.916440),
        ("astar", (0, 5, 8, 10), 2.916440),
    ],
)
def test_best_schedule(gearbox, method, times, cost):
    best = phm.best_schedule(gearbox(), method=method)
    assert best.times == times
    assert best.cost == approx(cost, abs=1e-6)
    assert witnessed(gearbox(), best.policy, cost)


def test_bound_of_one_look(gearbox):
    """One paid look adds its price, times the chance of reaching it, to the control limit's cycle."""
    model = gearbox()
    last = phm.control_limit(model).iterations[-1]
    bound = phm.schedule_bound(model, [0, 1])
    assert bound == approx(2.7961, abs=5e-5)
    assert bound == approx(last.cost + 2 * np.exp(-((1 / 21.457) ** 2.323)) / last.cycle_length)


def test_bound_can_overshoot(gearbox, reference):
    model, times = gearbox(inspection_cost=4), list(range(7))
    assert (
        phm.schedule_bound(model, times)
        > reference(model).schedule_cost(times, phm.control_limit(model).ages) + 0.02
    )


@pytest.mark.parametrize(
    ("price", "cost", "action", "until"),
    [(2, 2.682146, "replace", 5.836868), (0.5, 2.612145, "inspect", 5), (0.2, 2.537382, "inspect", 4)],
)
def test_best_policy(gearbox, price, cost, action, until):
    solution = phm.solve(gearbox(inspection_cost=price))
    advice = solution.advise(age=0, state=0)
    assert solution.cost == approx(cost, abs=1e-6)
    assert (advice.action, advice.until) == (action, approx(until, abs=1e-6))
    assert witnessed(solution.model, solution.policy, cost)


def test_results_show_themselves(gearbox):
    model = gearbox(inspection_cost=0.2)
    schedules = [phm.best_schedule(model, method=method) for method in ("exact", "periodic", "astar")]
    for result in (phm.solve(model), phm.control_limit(model), *schedules):
        ax = result.plot()
        assert ax.get_xlabel() and ax.get_ylabel()
        assert len(result.to_frame()) > 0
        assert f"{result.cost:.6g}" in repr(result)
        assert f"{result.cost:.6g}" in result._repr_html_()
