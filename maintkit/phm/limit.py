"""The paper's control limit, for a state that is seen free at every step.

For a limit g, replace in state z at t_g(z), the first age with K h ψ ≥ g. With φ the mean failure loss of a
cycle and W its mean length, that costs Φ(g) = (C + φ) / W. Iterating g ← Φ(g) gives the best limit.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from maintkit import checks
from maintkit.checks import Array
from maintkit.display import Summary
from maintkit.phm import plots
from maintkit.phm.model import Model, baseline, hazards, losses, risks
from maintkit.phm.model import start as new_unit
from maintkit.phm.policy import LOSS, TIME, Flags, Policy, cost_rate, totals
from maintkit.phm.roots import first_true
from maintkit.phm.steps import Steps, steps_from

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """One row of the paper's Table 1: g, t_g, k, φ, W and Φ(g)."""

    limit: float
    ages: tuple[float, ...]
    steps: tuple[float, ...]
    failure_loss: float
    cycle_length: float
    cost: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ControlLimit(Summary):
    """The best `limit`, which is also its `cost`; the replacement `ages` by state; and the `iterations`.

    `policy` looks at every step. The limit takes those looks to be free, while `evaluate` and `simulate`
    charge the model's `inspection_cost` for them.
    """

    model: Model
    limit: float
    ages: Array
    iterations: tuple[Iteration, ...]
    policy: Policy

    @property
    def cost(self) -> float:
        return self.limit

    def to_frame(self) -> "pd.DataFrame":
        """The iterations, a row each."""
        import pandas as pd

        return pd.DataFrame(
            {"limit": row.limit}
            | {f"age_{state}": age for state, age in enumerate(row.ages)}
            | {f"step_{state}": step for state, step in enumerate(row.steps)}
            | {"failure_loss": row.failure_loss, "cycle_length": row.cycle_length, "cost": row.cost}
            for row in self.iterations
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The control-limit chart: where to keep the unit and where to replace it, over age and state."""
        return plots.limit_chart(self.model, self.ages, ax)

    def _summary(self) -> tuple[str, dict[str, str]]:
        ages = {f"replace in state {state} at age": f"{age:.6g}" for state, age in enumerate(self.ages)}
        return "Control limit, with free inspections", {
            "limit and cost per unit time": f"{self.limit:.6g}"
        } | ages


def control_limit(model: Model, *, start: float | None = None) -> ControlLimit:
    """Iterate from the limit `start`, by default the cost of running to failure.

    It warns where the model breaks the paper's monotonicity assumptions; `solve` needs none of them.
    """
    return find_limit(model, None if start is None else checks.number("start", start, positive=True))


def find_limit(model: Model, start: float | None = None) -> ControlLimit:
    """`control_limit`, for the public functions that rest on it: the warning points at their caller."""
    result, broken = _find_limit(steps_from(model), start)
    if broken:
        warnings.warn(
            f"the paper's monotonicity assumptions are broken: {broken}. The costs are exact for the paper's "
            "policy, but its control limit need not be the best; phm.solve assumes nothing",
            stacklevel=3,
        )
    return result


@lru_cache(maxsize=4)
def _find_limit(steps: Steps, start: float | None) -> tuple[ControlLimit, str]:
    model = steps.model
    levels = np.geomspace(1e-14 / model.hazard_ratios.max(), 700, 600)
    ages = np.append(
        baseline(model).inverse_cumulative_hazard(levels), (steps.edges[:-1] + steps.edges[1:]) / 2
    )
    ages = np.unique(ages[np.isfinite(ages) & (ages > 0)])
    sampled = risks(model, ages)
    broken = _broken_assumptions(steps, ages[ages < steps.edges[-1]])
    limit = start or cost_rate(model, np.append(new_unit(model) @ steps.remaining[0], 0))
    iterations = []
    for _ in range(200):
        thresholds = _thresholds(model, ages, sampled, limit)
        until, inspect = follow(steps, thresholds, range(look_count(steps, thresholds)))
        cycle = new_unit(model) @ totals(steps, until, inspect)[0]
        cost = cost_rate(model, cycle * (1, 1, 0))
        if math.isinf(cost):
            break
        iterations.append(
            Iteration(
                limit=limit,
                ages=tuple(thresholds.tolist()),
                steps=tuple(
                    t if math.isinf(t) else math.floor(t / model.step) + 1 for t in thresholds.tolist()
                ),
                failure_loss=float(cycle[LOSS]),
                cycle_length=float(cycle[TIME]),
                cost=cost,
            )
        )
        if math.isclose(cost, limit, rel_tol=1e-10):
            policy = Policy(ages=steps.edges[: len(until)], until=until, inspect=inspect)
            thresholds.flags.writeable = False
            found = ControlLimit(
                model=model, limit=cost, ages=thresholds, iterations=tuple(iterations), policy=policy
            )
            return found, broken
        limit = cost
    if broken:
        raise ValueError(
            f"no control limit: the paper's monotonicity assumptions are broken ({broken}). Use phm.solve"
        )
    raise ValueError(f"the iteration does not settle from the limit {limit:g}; give a higher start, or none")


def _thresholds(model: Model, ages: Array, sampled: Array, limit: float) -> Array:
    """t_g by state, from K h ψ as `sampled` at `ages`."""
    first = (sampled >= limit).argmax(axis=0)
    each = np.arange(first.size)
    found = first_true(
        lambda t: risks(model, t)[each, :, each] >= limit, ages[np.maximum(first - 1, 0)], ages[first]
    )
    return np.where(sampled[first, each] < limit, np.inf, np.where(first == 0, 0.0, found))


def _broken_assumptions(steps: Steps, ages: Array) -> str:
    def falls(values: Array, axis: int) -> bool:
        return bool((values < np.maximum.accumulate(values, axis) * (1 - 1e-7)).any())

    model = steps.model
    loss = losses(model, ages)
    faults = {
        "the hazard of lifetime falls with age": falls(hazards(model, ages), 0),
        "hazard_ratios fall as the state rises": falls(model.hazard_ratios, 0),
        "failure_loss falls with age": falls(loss, 0),
        "failure_loss falls as the state rises": falls(loss, 1),
        "transition lets a state improve": np.tril(steps.moves, -1).any(),
    }
    return "; ".join(fault for fault, found in faults.items() if found)


def look_count(steps: Steps, thresholds: Array) -> int:
    """How many steps, from age 0, start before the last replacement age: the times worth a look."""
    return max(1, int(np.searchsorted(steps.edges[:-1], thresholds.max())))


def follow(steps: Steps, thresholds: Array, looks: Sequence[int]) -> tuple[Array, Flags]:
    """The tables `until` and `inspect` for running to the earlier of t_g(z) and the next of `looks`."""
    times = np.append(steps.edges[list(looks)], np.inf)
    following = times[np.searchsorted(looks, np.arange(looks[-1] + 1), side="right"), None]
    return np.minimum(thresholds, following), following < thresholds
