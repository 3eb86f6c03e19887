"""Given policies and the 40 forms: evaluated, simulated and tuned."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

from maintkit import Weibull
from maintkit.repairable import FORMS, KijimaI, KijimaII, Minimal, Policy, evaluate, simulate, solve


@pytest.mark.parametrize("age", [0.4, 0.75, 1, 1.0001, 0.9999, 3, 3.2])
def test_a_fixed_age_limit_jumps_where_it_divides_the_horizon(build, age):
    """With a flat hazard, a planned replacement ends k limits' worth of time without a failure."""
    planned = sum(math.exp(-k * age) * (1 + 3 - k * age) for k in range(1, 9) if k * age < 3 - 1e-9)
    assert evaluate(build(1, repair=None), Policy(age_limit=age)) == pytest.approx(6 + planned, rel=1e-4)
    whole = math.ceil(3 / age - 1e-9) - 1
    cost = whole * (1 + 1.5 * age**3) + 1.5 * (3 - whole * age) ** 3
    assert evaluate(build(repair=Minimal()), Policy(age_limit=age)) == pytest.approx(cost, rel=1e-4)


def test_random_repair_and_its_best_chance(build, assert_right):
    def rate(chance):
        return (3 + (1 + chance / 2) / (1 - chance)) / (math.gamma(4 / 3) * (1 - chance) ** (-1 / 3))

    model = build(repair=Minimal(), replacement_cost=3, horizon=math.inf)
    assert evaluate(model, Policy(repair_probability=0.8)) == pytest.approx(rate(0.8), rel=1e-4)
    best = optimize.minimize_scalar(rate, bounds=(0, 0.99), method="bounded")
    solution = solve(model, form="P37")
    assert_right(solution, best.fun, doubt=1e-5)
    assert solution.policy.repair_probability == pytest.approx(best.x, abs=0.01)


def test_a_fixed_cost_limit_and_a_failure_number(build):
    model = build(repair=Minimal(), horizon=math.inf)
    rate = (1 + (1 + 0.6**2 / 2) / 0.4) / (math.gamma(4 / 3) * 0.4 ** (-1 / 3))
    assert evaluate(model, Policy(repair_cost_limit=0.6)) == pytest.approx(rate, rel=1e-4)
    assert evaluate(model, Policy(failure_limit=30)) == pytest.approx(
        45.5 / special.poch(30, 1 / 3), rel=1e-4
    )


@pytest.mark.parametrize("policy", [Policy(failure_limit=2000), Policy(failure_limit=20, age_limit=99)])
def test_a_late_failure_number(build, policy):
    number = policy.failure_limit
    rate = (1.5 * number + 0.5) / special.poch(number, 1 / 3)
    assert evaluate(build(repair=Minimal(), horizon=math.inf), policy) == pytest.approx(rate, rel=1e-4)


def test_a_failure_age_limit(build):
    length = 0.8 + math.exp(0.8**3) * math.gamma(4 / 3) * special.gammaincc(1 / 3, 0.8**3)
    cost = evaluate(build(repair=Minimal(), horizon=math.inf), Policy(failure_age_limit=0.8))
    assert cost == pytest.approx((1.5 * 0.8**3 + 2) / length, rel=1e-4)


@pytest.mark.parametrize("horizon", [math.inf, 7])
def test_block_replacement_and_its_best_period(build, horizon):
    def within(time):
        return 10 * (time / 2 + np.expm1(-2 * time) / 4)

    periods = np.linspace(0.2, 7, 6801) if horizon == math.inf else 7 / np.arange(1, 30)
    costs = (within(periods) + 1) / periods
    costs = costs if horizon == math.inf else 7 * costs - 1
    solution = solve(build(lifetime=stats.gamma(2), repair=None, failure_loss=9, horizon=horizon), form="P40")
    assert solution.cost == pytest.approx(costs.min(), rel=1e-4)
    assert solution.policy.period == pytest.approx(periods[costs.argmin()], rel=0.01)


def test_block_replacement_may_not_pay(build):
    solution = solve(build(0.8, repair=None, horizon=math.inf), form="P40")
    assert solution.policy.period == math.inf
    assert solution.cost == pytest.approx(2 / math.gamma(2.25))


@pytest.mark.parametrize("criterion", [{"horizon": 2.3, "discount_rate": 0.3}, {"horizon": math.inf}])
@pytest.mark.parametrize(
    "policy",
    [
        Policy(age_limit=0.9, failure_age_limit=0.5),
        Policy(period=0.9, repair_probability=0.5, age_limit=0.7),
        Policy(age_limit=lambda count: 1 / (1 + count), repair_cost_limit=lambda age: 1 - age),
        Policy(age_limit=lambda start_age: 0.6 + start_age / 2, failure_limit=3),
        Policy(
            repair_cost_limit=lambda remaining, age: 1 / (1 + remaining) + 0.7 - age,
            observe_repair_cost=False,
        ),
    ],
)
def test_written_policies_against_the_simulator(build, assert_simulated, policy, criterion):
    model = build(2, repair=KijimaII(0.6), **criterion)
    assert_simulated(model, policy, evaluate(model, policy, tolerance=1e-3))


@pytest.fixture(scope="module")
def rich(build):
    """A system on which every factor but the horizon matters, and its optimum."""
    model = build(
        lifetime=[Weibull(shape=2.5, scale=scale) for scale in (1, 0.9)],
        repair=KijimaI(0.5),
        repair_cost=lambda n, age: stats.uniform(0, 0.5 + 0.4 * min(n, 1) + 0.1 * age),
        failure_loss=1.5,
        horizon=math.inf,
        discount_rate=0.8,
    )
    return model, solve(model)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_evaluated_and_simulated(rich, assert_simulated, form):
    model, best = rich
    solution = solve(model, form=form, tolerance=1e-3)
    assert solution.form == form
    assert solution.cost >= best.cost - best.error - solution.error
    assert evaluate(model, solution.policy, tolerance=1e-3) == pytest.approx(solution.cost, rel=2e-3)
    assert_simulated(model, solution.policy, solution.cost, runs=20_000)


@pytest.mark.parametrize("form", ["P2", "P10", "P26", "P29", "P30", "P33", "P36", "P37", "P40"])
def test_forms_on_a_finite_horizon(build, reference, assert_simulated, form):
    solution = solve(build(), form=form, tolerance=1e-3)
    assert solution.cost >= reference.cost - reference.error - solution.error
    assert solution.optimal == (form not in ("P10", "P30"))
    assert_simulated(solution.model, solution.policy, solution.cost)


def test_the_best_fixed_limit_for_a_finite_horizon(build):
    model = build(repair=Minimal(), failure_replacement=False, horizon=3.3)
    assert solve(model, form="P34").cost == pytest.approx(4 + 7.5 * (3.3 / 5) ** 3, rel=1e-4)


def test_a_policy_costs_more_on_a_model_it_was_not_made_for(build, assert_simulated):
    for made, used in ((KijimaI(0.2), KijimaII(0.9)), (KijimaII(0.2), KijimaI(0.9))):
        policy = solve(build(repair=made, horizon=math.inf)).policy
        for horizon in (math.inf, 2):
            model = build(4, repair=used, horizon=horizon)
            cost = evaluate(model, policy, tolerance=3e-3)
            assert cost > 1.005 * solve(model).cost
            assert_simulated(model, policy, cost)


def test_a_cost_far_below_one_replacement_keeps_its_digits(build):
    cost = evaluate(build(12, horizon=0.05), Policy(repair_cost_limit=2))
    assert cost == pytest.approx(1.5 * 0.05**12, rel=1e-4, abs=0)


def test_running_to_failure(build):
    model = build(repair=KijimaI(0.5), horizon=math.inf)
    assert evaluate(model, Policy(failure_limit=1)) == pytest.approx(2 / math.gamma(4 / 3), rel=1e-12)
    assert evaluate(replace(model, repair=None), Policy()) == pytest.approx(2 / math.gamma(4 / 3), rel=1e-12)


def test_the_simulator_counts_events_and_spreads(build):
    """Minimal repairs in three blocks are a Poisson number, with mean 3."""
    model = build(repair=Minimal(), repair_cost=1)
    result = simulate(model, Policy(age_limit=1))
    assert (result.failures, result.repairs) == pytest.approx((3, 3), rel=0.01)
    assert result.replacements == result.preventive_replacements == 2
    assert result.std == pytest.approx(2 * math.sqrt(3), rel=0.01)
    assert result.quantiles[0.5] == 8
    assert simulate(model, Policy(age_limit=1)) == result != simulate(model, Policy(age_limit=1), seed=1)
    for discount, std in ((0, 2), (0.5, 2)):
        result = simulate(build(1, repair=None, horizon=math.inf, discount_rate=discount), Policy())
        assert (result.failures, result.replacements, result.std) == pytest.approx((1, 1, std), rel=0.02)
        assert result.repairs == 0


def test_simulating_a_unit_that_is_never_replaced(build, assert_simulated):
    solution = solve(build(repair=KijimaII(0.5), replacement_cost=100, horizon=math.inf))
    assert_simulated(solution.model, solution.policy, solution.cost, runs=3000)
    with pytest.raises(RuntimeError, match="does not settle"):
        simulate(build(repair=Minimal(), horizon=math.inf), Policy(), runs=1000)
