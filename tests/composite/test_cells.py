import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from maintkit import Weibull, composite
from maintkit.composite import Control


def integral(function, low, high):
    return quad(function, low, high, epsabs=1e-11, epsrel=1e-11)[0]


def test_rows_and_income_match_the_papers_integrals(pump):
    n, period = 5, 7.0
    process = composite.process(replace(pump, cells=n), period=period)

    def check(k):
        x, scale = k / n, 0.025 * (1 + k / n)
        edges = [*((j - k) / (n - j) for j in range(k, n)), math.inf]

        def density(rate):
            return rate * math.exp(-rate / scale) / scale**2

        def alive(t, rate):
            return math.exp(-((t * (1 + 5 * rate) / (30 * (1 - 0.8 * x))) ** 2))

        def ends(low, high):
            def fails(rate):
                return density(rate) * (
                    alive(min(low / rate, period), rate) - alive(min(high / rate, period), rate)
                )

            survives = integral(lambda rate: density(rate) * alive(period, rate), low / period, high / period)
            breaks = sorted({0, min(low / period, 5), min(high / period, 5), 5})
            return survives, sum(map(integral, [fails] * 3, breaks, breaks[1:]))

        def income(rate):
            def earning(t):
                return 100 * (1 - 0.6 * (x + (1 - x) * rate * t / (rate * t + 1)) ** 2) * alive(t, rate)

            return density(rate) * integral(earning, 0, period)

        expected = np.array([(0, 0)] * k + list(map(ends, edges, edges[1:]))).T.ravel()
        assert process.transition[0, k] == pytest.approx(expected, abs=1e-7)
        assert process.reward[0, k] == pytest.approx(integral(income, 0, 5), rel=1e-8)

    for k in range(n):
        check(k)


@pytest.mark.parametrize(
    ("rounding", "share", "expected"),
    [
        ("down", stats.uniform(), [0.25, 0.25, 0.25, 0.25, 0]),
        ("nearest", stats.uniform(), [0.125, 0.25, 0.25, 0.25, 0.125]),
        ("up", stats.uniform(), [0, 0.25, 0.25, 0.25, 0.25]),
        ("down", 0.3, [0, 0, 1, 0, 0]),
        ("down", 0.25, [0, 0, 0, 1, 0]),
        ("up", 0.25, [0, 0, 0, 1, 0]),
        ("up", 1, [1, 0, 0, 0, 0]),
        ("down", lambda wear: min(0.2 / wear, 1) if wear else 0, [0, 0, 0, 1, 0]),
    ],
)
def test_a_control_moves_wear_to_the_right_cells(rounding, share, expected):
    controls = [Control(name="mend", share_removed=share)]
    still = composite.Subsystem(
        name="a",
        wear_rate=0,
        lifetime=math.inf,
        income=1,
        working_controls=controls,
        failed_controls=controls,
    )
    model = composite.Model(subsystems=[still], period_range=(1, 1), cells=5, rounding=rounding)
    assert composite.process(model, period=1).transition[0, 4] == pytest.approx(expected + [0] * 5, abs=1e-10)


@pytest.mark.parametrize(
    "rate", [stats.gamma(0.3), stats.uniform(0, 0.1), stats.lognorm(2, scale=0.1), 0.05, 0]
)
@pytest.mark.parametrize(
    "life", [Weibull(shape=0.4, scale=9), Weibull(shape=25, scale=9), stats.uniform(2, 9)]
)
def test_awkward_densities_keep_the_chance_of_failure(pump, rate, life):
    model = replace(pump, subsystems=[replace(pump.subsystems[0], wear_rate=rate, lifetime=life, income=1)])
    process = composite.process(model, period=9.2)
    assert process.transition.sum(axis=2) == pytest.approx(1, abs=1e-12)
    assert process.transition[0, :12, :12].sum(axis=1) == pytest.approx(life.sf(9.2), abs=1e-9)
    assert process.reward[0, :12] == pytest.approx(
        integral(life.sf, 0, 2) + integral(life.sf, 2, 9.2), rel=1e-6
    )


def test_functions_of_single_numbers_give_the_same_process(pump):
    def wear_rate(wear):  # the same density, from two families
        scale = 0.025 * (1 + wear)
        return stats.gamma(2, scale=scale) if wear < 0.5 else stats.chi2(4, scale=scale / 2)

    plain = replace(
        pump.subsystems[0],
        wear_rate=wear_rate,
        lifetime=lambda wear, rate: stats.weibull_min(2, 0, 30 * (1 - 0.8 * float(wear)) / (1 + 5 * rate)),
        income=lambda wear: 100 * (1 - 0.6 * np.max(wear) ** 2),  # takes an array, and gets it wrong
    )
    one, other = (
        composite.process(replace(pump, cells=3, subsystems=[s]), period=5) for s in (plain, *pump.subsystems)
    )
    assert one.transition == pytest.approx(other.transition, abs=1e-12)
    assert one.reward == pytest.approx(other.reward, rel=1e-12)


def test_histograms_are_not_mistaken_for_one_another(pump):
    def histogram(wear):
        return stats.rv_histogram(([1], [0, 0.1 * (1 + float(wear))])).freeze()

    rates = histogram, lambda wear: stats.uniform(0, 0.1 * (1 + wear))
    models = [
        replace(pump, cells=4, subsystems=[replace(pump.subsystems[0], wear_rate=rate)]) for rate in rates
    ]
    one, other = (composite.process(model, period=5).transition for model in models)
    assert one == pytest.approx(other, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("wear_rate", -1),
        ("wear_rate", stats.norm()),
        ("wear_rate", stats.gamma),
        ("wear_rate", stats.gamma(-1)),
        ("wear_rate", stats.gamma([1, 2, 3])),
        ("wear_rate", stats.poisson(2)),
        ("lifetime", lambda wear: stats.expon()),
        ("lifetime", lambda wear, rate: "long"),
        ("lifetime", 0),
        ("income", math.nan),
        ("income", lambda wear: math.inf),
        ("working_controls", []),
        ("failed_controls", ["replace"]),
        ("name", 3),
    ],
)
def test_bad_subsystems_name_the_argument(subsystem, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        replace(subsystem(), **{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("cost", -1),
        ("cost", lambda wear: -wear),
        ("downtime", -1),
        ("share_removed", 1.5),
        ("share_removed", stats.expon()),
    ],
)
def test_bad_controls_name_the_argument(name, value):
    with pytest.raises(ValueError, match=name):
        Control(name="mend", **{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("subsystems", []),
        ("period_range", (0, 1)),
        ("period_range", (2, 1)),
        ("period_range", 3),
        ("inspection_cost", -1),
        ("cells", 0),
        ("cells", 10**5),
        ("rounding", "near"),
    ],
)
def test_bad_models_name_the_argument(pump, name, value):
    with pytest.raises(ValueError, match=name):
        replace(pump, **{name: value})
