"""The infinite horizon, against closed forms and an ODE."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from maintkit import Weibull
from maintkit.repairable import KijimaI, KijimaII, Minimal, Policy, evaluate, solve

STUCK = {"failure_replacement": False, "preventive_replacement": False}
BLIND = {"observe_age": False, "preventive_replacement": False}


@pytest.fixture
def endless(build):
    return lambda *arguments, **changes: build(*arguments, horizon=math.inf, **changes)


def minimal_repair_by_shooting(shape, price, discount):
    """With minimal repair, loss 1 and C uniform on [0, 1], the repair-cost limit L obeys an ODE in age."""

    def gap(rate):
        def slope(age, limit):
            inside = np.clip(limit, 0, 1)
            return (
                rate + discount * (price - limit) - shape * age ** (shape - 1) * (1 + inside - inside**2 / 2)
            )

        age = ((rate + discount * price) / shape) ** (1 / (shape - 1))
        ode = integrate.solve_ivp(
            lambda a, y: -slope(a, y), (age, 0), [0.0], "DOP853", rtol=1e-11, atol=1e-12
        )
        return ode.y[0, -1] - price, age

    periodic = price * shape / (shape - 1) * (1.5 * (shape - 1) / price) ** (1 / shape)
    rate = optimize.brentq(lambda rate: gap(rate)[0], periodic / 2, periodic, xtol=1e-11)
    return rate / (discount or 1), gap(rate)[1]


@pytest.mark.parametrize("tolerance", [1e-3, 5e-5])
@pytest.mark.parametrize(("shape", "price", "discount"), [(3, 1, 0), (3, 1, 0.4), (1.5, 4, 0), (3, 300, 0)])
def test_the_repair_cost_limit_against_an_ode(endless, assert_right, shape, price, discount, tolerance):
    cost, age = minimal_repair_by_shooting(shape, price, discount)
    model = endless(shape, repair=Minimal(), replacement_cost=price, discount_rate=discount)
    solution = solve(model, tolerance=tolerance)
    assert_right(solution, cost, tolerance)
    assert solution.policy.age_limit == pytest.approx(age, rel=3e-3)


@pytest.mark.parametrize("discount", [0, 0.3])
@pytest.mark.parametrize(
    "life", [Weibull(shape=2.5, scale=9), Weibull(shape=0.5, scale=9), stats.lognorm(0.3)]
)
def test_the_grid_agrees_with_the_exact_path(endless, assert_right, life, discount):
    exact = solve(endless(lifetime=life, repair=None, failure_loss=3.5, discount_rate=discount))
    grid = solve(endless(lifetime=life, repair=KijimaII(0), failure_loss=4, discount_rate=discount))
    assert_right(grid, exact.cost)
    assert grid.policy.age_limit == pytest.approx(exact.policy.age_limit, rel=2e-3)


@pytest.mark.parametrize("repair", [KijimaI(0.6), KijimaII(0.6)])
def test_discounting_agrees_with_a_long_finite_horizon(build, endless, repair):
    finite = solve(build(repair=repair, discount_rate=1.5, horizon=10))
    assert solve(endless(repair=repair, discount_rate=1.5)).cost == pytest.approx(finite.cost, rel=2e-4)


def test_a_faint_discount_gives_the_long_run_rate(endless):
    assert 1e-9 * solve(endless(discount_rate=1e-9)).cost == pytest.approx(solve(endless()).cost, rel=1e-6)


@pytest.mark.parametrize("repair", [KijimaI(0.1), Minimal()])
@pytest.mark.parametrize("life", [Weibull(shape=1.1, scale=1), stats.weibull_min(2), stats.uniform(0, 1)])
def test_always_repairing_a_wearing_unit_is_infinitely_dear(endless, repair, life):
    assert solve(endless(lifetime=life, repair=repair, **STUCK)).cost == math.inf
    assert evaluate(endless(lifetime=life, repair=repair), Policy()) == math.inf


def test_a_limit_that_never_binds_is_infinitely_dear_too(endless):
    assert evaluate(endless(repair=KijimaI(0.5)), Policy(repair_cost_limit=2)) == math.inf


@pytest.mark.parametrize("theta", [0.3, 0.9, 0.999])
def test_kijima_two_settles_when_always_repaired(endless, assert_right, theta):
    """At shape 2, H at a failure is a sum of q^k E_k with q = θ², and E √H follows from its transform."""
    weights = (theta**2) ** np.arange(20_000)

    def integrand(s):
        return -np.expm1(-np.log1p(s * s * weights).sum()) / s**2

    age = integrate.quad(integrand, 0, math.inf, epsrel=1e-10)[0] / math.sqrt(math.pi)
    assert_right(solve(endless(2, repair=KijimaII(theta), **STUCK)), 1.5 / ((1 - theta) * age))


@pytest.mark.parametrize("repair", [KijimaI(0.5), Minimal()])
@pytest.mark.parametrize("changes", [{}, BLIND])
def test_never_replacing_where_wear_is_bounded(endless, repair, changes):
    for life, rate in ((Weibull(shape=0.7, scale=1), 0), (stats.gamma(2, scale=3), 0.5)):
        solution = solve(endless(lifetime=life, repair=repair, replacement_cost=50, **changes))
        assert solution.cost == pytest.approx(rate)
        assert solution.advise(age=5, quote=0.9).action == "repair"
        assert solution.age_limit() == math.inf


def test_a_flat_hazard_still_refuses_dear_repairs(endless, assert_right):
    assert_right(solve(endless(1, repair=Minimal(), repair_cost=stats.uniform(0, 2))), 1.75)


@pytest.mark.parametrize(
    ("cost", "rate"),
    [
        (lambda n, age: 0.1 * n, math.inf),
        (lambda n, age: 1.1**n, math.inf),
        (lambda n, age: 0.1 * age, math.inf),
        (lambda n, age: 2 - 1 / (n + 1), 3),
        (lambda n, age: 1.0 if n < 40 else 5.0, 6),
        (lambda n, age: 2 - math.exp(-age), 3),
    ],
)
def test_always_repairing_costs_the_limit_in_count_and_age(endless, cost, rate):
    assert solve(endless(1, repair=Minimal(), repair_cost=cost, **STUCK)).cost == pytest.approx(
        rate, rel=1e-4
    )


def test_always_repairing_discounted_runs_to_a_million_counts(endless, assert_right):
    """The counts before each failure sum to H² / 2 on average, with H = t³, and t^k is worth k! / α^k."""
    model = endless(repair=Minimal(), repair_cost=lambda n, age: 1e-3 * n, discount_rate=0.2, **STUCK)
    assert_right(solve(model), 6 / 0.2**3 + 1e-3 * 360 / 0.2**6)


def test_a_cost_may_outgrow_its_discount(endless):
    assert solve(endless(repair_cost=lambda n, age: 1.5**n, discount_rate=0.2, **STUCK)).cost == math.inf


def test_kijima_one_nears_perfect_repair_as_the_root_of_theta(endless):
    perfect = 1.5 / math.gamma(4 / 3)
    gaps = [
        solve(endless(repair=KijimaI(t), replacement_cost=20)).cost - perfect for t in (1e-4, 1e-6, 1e-14)
    ]
    assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.05)
    assert abs(gaps[2]) < 1e-4


@pytest.mark.parametrize("price", [1, 5, 60])
def test_the_best_failure_number(endless, assert_right, price):
    failures = np.arange(1, 200)
    rates = (failures + 0.5 * (failures - 1) + price) / special.poch(failures, 1 / 3)
    solution = solve(endless(repair=Minimal(), replacement_cost=price, observe_repair_cost=False, **BLIND))
    assert (solution.form, solution.policy.failure_limit) == ("P29", rates.argmin() + 1)
    assert_right(solution, rates.min())


def test_a_cost_limit_for_each_count(endless, assert_right):
    def rate(limits):
        alive = np.r_[1, np.cumprod(limits)]
        runs = np.diff(np.r_[0, special.poch(np.arange(1, 8), 1 / 3)])
        return (2 + alive.sum() + alive[:-1] @ limits**2 / 2) / (alive @ runs)

    best = optimize.minimize(rate, np.full(6, 0.5), bounds=[(0, 1)] * 6, tol=1e-13)
    solution = solve(endless(repair=Minimal(), replacement_cost=2, **BLIND))
    assert_right(solution, best.fun)
    assert solution.repair_cost_limit(age=1) == pytest.approx(best.x[0], abs=2e-3)


def test_free_repairs_cost_nothing(endless):
    assert solve(endless(repair_cost=0, failure_loss=0)).cost == 0
