"""The long-run cost rate of repairing for ever. It is a limit in age or count, which no grid holds."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from maintkit.repairable import stationary
from maintkit.repairable.ageing import far_hazard, final_hazard, trend
from maintkit.repairable.model import Model, lifetime_at
from maintkit.repairable.quotes import DEAREST
from maintkit.repairable.refine import Result, refine
from maintkit.repairable.system import System


def _at_count(model: Model, count: int, tolerance: float) -> Result:
    """The rate if hazard and repair cost stayed as they are after `count` failures."""
    system = System(model, count)
    if not system.drifts:
        result = refine(partial(stationary.iterate, system), 0, tolerance)
        return Result(result.cost, result.error)
    lifetime, ages = lifetime_at(model, count), system.new.median * np.array([1e6, 1e9])
    stakes = system.loss + system.quotes(ages[None]).mean[0]
    if stakes[0] == stakes[1] < DEAREST * system.price:
        return Result(float(final_hazard(lifetime)) * stakes[0] if stakes[0] else 0.0)
    if stakes[1] >= DEAREST * system.price:
        return Result(math.inf)
    earlier, later = far_hazard(lifetime, ages) * stakes
    rate = trend(float(earlier), float(later), 1e-3)
    return Result(rate, abs(later - earlier) / 100 if 0 < rate < math.inf else 0.0)


def always_repairing(system: System, tolerance: float) -> Result:
    model = replace(system.model, failure_replacement=False, preventive_replacement=False, observe_age=True)
    if math.isfinite(system.last_count):
        return _at_count(model, int(system.last_count), tolerance)
    for base in (64, 16, 6, 3):
        try:
            first, second, third = (_at_count(model, base**power, tolerance / 4) for power in (1, 2, 3))
        except (ArithmeticError, ValueError):  # a geometric trend has run out of floating point
            if base == 3:
                raise
            continue
        break
    if not third.cost < 1e6 * first.cost:
        return Result(math.inf if third.cost else 0.0)
    earlier, later = second.cost - first.cost, third.cost - second.cost
    if abs(later) <= tolerance * third.cost / 2:
        return Result(third.cost, third.error + abs(later))
    if abs(later) > 0.7 * abs(earlier):
        return Result(math.inf if later > 0 else 0.0)
    tail = later**2 / (earlier - later)
    if third.cost + tail < abs(tail):
        return Result(0.0)
    return Result(third.cost + tail, third.error + abs(tail))
