"""The paper's search, as printed: bounds from value iteration, on a grid that keeps halving."""

import warnings
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintkit import checks, markov
from maintkit.checks import Array
from maintkit.composite import plots
from maintkit.composite.model import Model, Policy, check_model
from maintkit.composite.plant import Plant
from maintkit.display import Summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MAX_STEPS = 200


class Step(NamedTuple):
    """The periods tried at one step, the bounds on their gains, and which were kept."""

    periods: Array
    lower: Array
    upper: Array
    kept: NDArray[np.bool_]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Search(Summary):
    """The greedy `policy` at the period with the highest upper bound, whose gain is `gain` ± `error`.

    `converged` says whether the paper's rule for stopping was met, and `steps` has every step's bounds.
    """

    model: Model
    policy: Policy
    gain: float
    error: float
    converged: bool
    steps: tuple[Step, ...]

    @property
    def period(self) -> float:
        return self.policy.period

    def to_frame(self) -> "pd.DataFrame":
        """A row for each period at each step, the steps counted from 1."""
        import pandas as pd

        columns = ["period", "lower", "upper", "kept"]
        frames = [
            pd.DataFrame({"step": k, **dict(zip(columns, step, strict=True))})
            for k, step in enumerate(self.steps, 1)
        ]
        return pd.concat(frames, ignore_index=True)

    def plot(self, ax: "Axes | None" = None, *, step: int | None = None) -> "Axes":
        """The periods alive at each step; or, given a `step` (from 1), its bounds against the period."""
        if step is None:
            return plots.survivors([(s.periods, s.kept) for s in self.steps], ax)
        return plots.bounds(
            *self.steps[checks.integer("step", step, minimum=1, maximum=len(self.steps)) - 1], ax
        )

    def _summary(self) -> tuple[str, dict[str, str]]:
        return (
            f"The paper's search {'ends' if self.converged else 'was cut short'} at period {self.period:.4g}",
            {
                "gain": f"{self.gain:.6g} ± {self.error:.2g}",
                "steps": str(len(self.steps)),
                "most periods at one step": str(max(len(step.periods) for step in self.steps)),
            },
        )


def paper_search(
    model: Model, *, tolerance: float, resolution: float, sweeps: int = 1, max_periods: int = 500
) -> Search:
    """The paper's criterion and search, with its ε as the absolute `tolerance` and its δ₀ as `resolution`.

    Step k makes `sweeps` x k sweeps of value iteration; the paper's is k. The periods alive can double at
    each step, so the search gives up, with a warning, where it would try more than `max_periods` at once.
    """
    check_model(model)
    tolerance = checks.number("tolerance", tolerance, positive=True)
    resolution = checks.number("resolution", resolution, positive=True)
    sweeps = checks.integer("sweeps", sweeps, minimum=1, maximum=10_000)
    max_periods = checks.integer("max_periods", max_periods, minimum=5, maximum=100_000)
    plant = Plant(model, "paper", model.period_range)
    shortest, longest = model.period_range

    def sweep(period: float, count: int) -> list[markov.LongRun]:
        return [next(islice(markov.sweeps(process), count - 1, None)) for process in plant.processes(period)]

    def bracket(period: float, count: int) -> tuple[float, float]:
        results = sweep(period, count)
        return plant.gain(period, results), sum(result.error for result in results)

    places = np.linspace(0, 1, 5 if longest > shortest else 1)  # within the range: exact binary fractions
    steps = []
    for k in range(1, MAX_STEPS + 1):
        periods = shortest + (longest - shortest) * places
        middle, half = np.array([bracket(period, sweeps * k) for period in periods]).T
        lower, upper = middle - half, middle + half
        top = upper.argmax()
        kept = upper >= lower[top]
        steps.append(Step(periods, lower, upper, kept))
        stride = (longest > shortest) / 4 / 2**k
        span = upper[top] - lower[kept].min()
        converged = bool(span < tolerance and (longest - shortest) * stride < resolution)
        places = np.unique(places[kept, None] + [-stride, 0, stride])
        places = places[(places >= 0) & (places <= 1)]
        if converged or len(places) > max_periods:
            break
    if not converged:
        warnings.warn(
            f"the paper's search was cut short at step {k}, with {kept.sum()} periods alive whose bounds "
            f"span {span:.2g}: raise sweeps, tolerance or max_periods, "
            'or use solve(model, criterion="paper")',
            RuntimeWarning,
            stacklevel=2,
        )
    return Search(
        model=model,
        policy=plant.policy(periods[top], sweep(periods[top], sweeps * k)),
        gain=float(middle[top]),
        error=float(half[top]),
        converged=converged,
        steps=tuple(steps),
    )
