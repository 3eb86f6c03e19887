"""The best policy of all: after each look, the next look or the replacement age.

Dinkelbach's method finds the best policy when time is worth g, sets g to that policy's cost rate, and
repeats. The rate falls each time and settles, faster than linearly, at the optimum.
"""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from maintkit import checks
from maintkit.display import Summary
from maintkit.phm import plots
from maintkit.phm.improve import best_actions, scan
from maintkit.phm.model import Model, baseline, start
from maintkit.phm.policy import LOSS, TIME, Policy, action, cost_rate, totals
from maintkit.phm.steps import MAX_STEPS, steps_from

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, repr=False)
class Advice(Summary):
    """What to do with one unit.

    `action` is "replace now", "replace", "inspect" or "run to failure", and `until` is the age at which to
    take it. `remaining_life` is the mean time to failure if the unit were left alone.
    """

    action: str
    until: float
    remaining_life: float

    def _summary(self) -> tuple[str, dict[str, str]]:
        words = _in_words(self.action, self.until)
        return "Advice", {"action": words, "remaining life": f"{self.remaining_life:.5g}"}


def _in_words(what: str, until: float) -> str:
    return f"{what} at age {until:.5g}" if what in ("replace", "inspect") else what


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Summary):
    """The best `policy`, its long-run `cost` per unit time, and an estimate of that cost's `error`."""

    model: Model
    cost: float
    error: float
    policy: Policy
    inspections: bool

    def advise(self, *, age: float, state: int) -> Advice:
        """What to do with a working unit known to be in `state` at `age`, on the grid or off it."""
        age = checks.number("age", age)
        state = checks.integer("state", state, maximum=len(self.model.hazard_ratios) - 1)
        if math.isinf(baseline(self.model).cumulative_hazard(age)):
            raise ValueError(f"age is {age:g}, but no unit of this lifetime lives that long")
        steps = steps_from(self.model, age)
        until, inspect = best_actions(scan(steps), self.cost, inspections=self.inspections)
        return Advice(
            action=action(age, until[0, state], inspect[0, state]),
            until=float(until[0, state]),
            remaining_life=float(steps.remaining[0, state, TIME]),
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each age and state seen: the action, and the age at which to take it."""
        return self.policy.to_frame()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The action after a look, over age and state."""
        return plots.action_map(self.model, self.policy, ax)

    def _summary(self) -> tuple[str, dict[str, str]]:
        rows = {"cost per unit time": f"{self.cost:.6g}"}
        for state in np.flatnonzero(start(self.model)):
            until, inspect = self.policy.until[0, state], self.policy.inspect[0, state]
            rows[f"new, in state {state}"] = _in_words(action(0, until, inspect), until)
        return "Best policy" if self.inspections else "Best policy without inspections", rows


def solve(model: Model, *, inspections: bool = True) -> Solution:
    """The policy of least long-run cost. With ``inspections=False``, the best plain age replacement."""
    inspections = checks.flag("inspections", inspections)
    steps = steps_from(model)
    samples = scan(steps)
    rate = cost_rate(model, np.append(start(model) @ steps.remaining[0], 0))
    for _ in range(200):
        until, inspect = best_actions(samples, rate, inspections=inspections)
        cycle = start(model) @ totals(steps, until, inspect)[0]
        previous, rate = rate, cost_rate(model, cycle)
        if rate > previous * (1 - 1e-9):
            break
    error = abs(previous - rate) + rate * steps.error
    low, high = steps.later_risks
    if low < rate < high:  # decisions past the last step could gain at most this
        tail = steps.remaining[-1]
        error += steps.survivors * np.minimum(tail[:, LOSS], rate * tail[:, TIME]).max() / cycle[TIME]
    if not error <= 1e-5 * rate:
        warnings.warn(
            f"the cost {rate:.6g} may be off by {error:.2g}: failure_loss is too rough to integrate, "
            f"or units outlive {MAX_STEPS} steps and need a longer step",
            RuntimeWarning,
            stacklevel=2,
        )
    policy = Policy(ages=steps.edges[: len(until)], until=until, inspect=inspect)
    return Solution(model=model, cost=rate, error=float(error), policy=policy, inspections=inspections)
