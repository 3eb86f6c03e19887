"""The best period and controls, the gain of a given policy, and the rivals that show what they are worth."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from maintkit import checks, markov
from maintkit.checks import Array
from maintkit.composite.model import (
    Model,
    Policy,
    TimePolicy,
    check_model,
    check_policy,
    find_subsystem,
)
from maintkit.composite.plant import Plant
from maintkit.composite.solution import Solution, TimeBased
from maintkit.composite.time_based import best_rule, rule_gain

SCAN = 25
MAX_SCAN = 10_000
COARSE = 0.25  # a bias of the cells above this share of the income may have decided the period


def solve(
    model: Model, *, period: float | None = None, criterion: str = "calendar", scan: int = SCAN
) -> Solution:
    """The period and controls with the highest gain from new; given a `period`, the best controls for it.

    criterion  "calendar": income per unit time. Inspections are one period apart, downtime is taken out of
               the period, and a control that outlasts it runs on into the next.
               "paper": the mean over steps of (income - cost) / (period + downtime).
               "on_failure": income per unit time of one subsystem that is attended as soon as it fails, or
               else after running for one period.
    scan       how many periods are tried before the search closes in on each peak
    """
    check_model(model, criterion)
    plant = Plant(model, criterion, _range(model, period))
    periods, gains = _search(lambda at: plant.gain(at, plant.best(at)), _range(model, period), scan)
    period = float(periods[gains.argmax()])
    if len(periods) > 1 and max(chain.runs.error for chain in plant.chains) > 1e-5:
        plant = Plant(model, criterion, (period, period))  # rough functions need every node for this period
    results = plant.best(period)
    gain = plant.gain(period, results)
    # Where more wear is never better, rounding it down and up brackets the gain of continuous wear.
    others = [plant.gain(period, plant.best(period, way)) for way in ("down", "up") if way != model.rounding]
    error = max(abs(other - gain) for other in others)
    sizes = [
        max(np.abs(chain.runs.earned(period)[0]).max() / period, abs(result.gain[0]))
        for chain, result in zip(plant.chains, results, strict=True)
    ]
    if len(periods) > 1 and error > COARSE * sum(sizes):
        warnings.warn(
            f"at the period found, {period:.3g}, the gain is known only to within {error:.2g}: a run is too "
            'short for these cells. Use more cells, rounding="nearest" or a higher period_range',
            stacklevel=2,
        )
    for chain, result, size in zip(plant.chains, results, sizes, strict=True):
        error += result.error + chain.runs.error * size
    return Solution(
        model=model,
        policy=plant.policy(period, results),
        gain=gain,
        error=float(error),
        gains=np.array([result.gain[0] for result in results]),
        curve=np.array([periods, gains]),
    )


def evaluate(model: Model, policy: Policy | TimePolicy) -> float:
    """The gain of a policy from new, on the model's cells. The policy may be for another number of cells."""
    plant = Plant(model, check_policy(model, policy), (policy.period, policy.period))
    processes = plant.processes(policy.period)
    if isinstance(policy, TimePolicy):
        gains = list(map(rule_gain, processes, policy.rules))
    else:
        cells = policy.cell(np.arange(model.cells) / model.cells)
        tables = policy.controls[..., cells].reshape(len(policy.controls), -1)
        gains = [markov.evaluate(*pair)[0] for pair in zip(processes, tables, strict=True)]
    return float(sum(gains)) - plant.overhead(policy.period)


def process(
    model: Model, *, period: float, subsystem: int | str = 0, criterion: str = "calendar"
) -> markov.Process:
    """One subsystem's transition rows, rewards and step lengths. The N working states come first."""
    check_model(model, criterion)
    period = checks.number("period", period, positive=True)
    alone = replace(model, subsystems=[model.subsystems[find_subsystem(model, subsystem)]])
    return next(Plant(alone, criterion, (period, period)).processes(period))


def own_periods(model: Model, *, scan: int = SCAN) -> list[Solution]:
    """Each subsystem at its own best period, paying an equal share of the inspection cost per look.

    Their gains add up to at least that of `solve`, and the difference is the price of sharing a period.
    """
    check_model(model)
    share = model.inspection_cost / len(model.subsystems)
    return [
        solve(replace(model, subsystems=[part], inspection_cost=share), scan=scan)
        for part in model.subsystems
    ]


def best_time_based(model: Model, *, period: float | None = None, scan: int = SCAN) -> TimeBased:
    """The best period and `TimeRule`s, on the true calendar and with the same inspection cost."""
    check_model(model)
    plant = Plant(model, "calendar", _range(model, period))
    policies = {}

    def gain(at: float) -> float:
        gains, rules = zip(*map(best_rule, plant.processes(at), model.subsystems), strict=True)
        policies[at] = TimePolicy(period=at, rules=rules)
        return sum(gains) - plant.overhead(at)

    periods, gains = _search(gain, _range(model, period), scan)
    best = gains.argmax()
    return TimeBased(
        model=model, policy=policies[periods[best]], gain=float(gains[best]), curve=np.array([periods, gains])
    )


def _range(model: Model, period: float | None) -> tuple[float, float]:
    if period is None:
        return model.period_range
    period = checks.number("period", period, positive=True)
    return period, period


def _search(gain: Callable[[float], float], limits: tuple[float, float], scan: int) -> Array:
    """The periods tried, ascending, and their gains. The gain may have several peaks, and kinks.

    After a geometric scan, the steps are twice halved around every period that could be next to the top,
    which parts peaks that lie close together. Then Brent's method climbs each peak still in the running.
    """
    from scipy.optimize import minimize_scalar

    scan = checks.integer("scan", scan, minimum=2, maximum=MAX_SCAN)
    known: dict[float, float] = {}

    def loss(period: float) -> float:
        if period not in known:
            known[float(period)] = gain(float(period))
        return -known[period]

    def contenders() -> list[tuple[float, float, float, bool]]:
        """Each period that falls short of the top by less than the bend there, with its neighbours."""
        periods, gains = np.array(sorted(known.items())).T
        if np.ptp(gains) <= 1e-12 * np.abs(gains).max():
            return []
        x, y = np.pad(periods, 1, mode="edge"), np.pad(gains, 1, mode="reflect")
        steps = np.pad(np.diff(np.log(periods)), 1, mode="edge")
        bend = np.abs(np.diff(np.diff(y) / steps)) * np.maximum(steps[:-1], steps[1:])
        peak = (gains >= y[:-2]) & (gains >= y[2:])
        return [(x[i], x[i + 1], x[i + 2], peak[i]) for i in np.flatnonzero(gains + bend >= gains.max())]

    for period in np.geomspace(*limits, scan).clip(*limits):
        loss(period)
    for _ in range(2):
        for left, period, right, _peak in contenders():
            loss((left + period) / 2), loss((period + right) / 2)
    for left, period, right, peak in contenders():
        if not peak:
            continue
        inward = period + 1e-4 * (left + right - 2 * period)
        if period in limits and loss(inward) >= loss(period):  # still rising at the end of the range
            continue
        minimize_scalar(loss, bounds=(left, right), method="bounded", options={"xatol": 1e-5 * period})
    return np.array(sorted(known.items())).T
