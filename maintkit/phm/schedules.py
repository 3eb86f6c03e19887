"""The paper's schedules: inspection times fixed in advance, with the replacement ages of the control limit.

After each look, replace now if t_g(z) is past, and otherwise run to the earlier of t_g(z) and the next
look. A cycle pays for the looks that it reaches.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from maintkit import checks
from maintkit.checks import Array
from maintkit.display import Summary
from maintkit.phm import plots, search
from maintkit.phm.limit import find_limit, follow, look_count
from maintkit.phm.model import Model
from maintkit.phm.policy import LOOKS, Policy, cost_rate, step_numbers
from maintkit.phm.search import Looks, Node, cycle_of
from maintkit.phm.steps import Steps, steps_from

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Schedule(Summary):
    """The inspection `times` that `method` found, their `cost` per unit time, and the `nodes` it tried."""

    model: Model
    method: str
    times: tuple[float, ...]
    cost: float
    policy: Policy
    nodes: tuple[Node, ...]

    def to_frame(self) -> "pd.DataFrame":
        """The schedules tried: each fixed interval, each node of A*, or the exact search's one answer."""
        import pandas as pd

        frame = pd.DataFrame(vars(node) | {"times": plots.label(node.times)} for node in self.nodes)
        if self.method == "periodic":
            frame.insert(0, "interval", self.model.step * np.arange(1, len(frame) + 1))
        if self.method == "astar":
            return frame.astype({"iteration": "Int64"})
        return frame.drop(columns=["closed", "iteration"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The tree of A*, the cost of each fixed interval, or the exact schedule over age and state."""
        if self.method == "astar":
            return plots.search_tree(self.nodes, ax)
        if self.method == "periodic":
            return plots.interval_costs(self.model.step, [node.cost for node in self.nodes], ax)
        return plots.limit_chart(self.model, self.policy.until[-1], ax, self.times)

    def _summary(self) -> tuple[str, dict[str, str]]:
        rows = {"inspect at ages": plots.label(self.times), "cost per unit time": f"{self.cost:.6g}"}
        return f"Best schedule ({self.method})", rows


def schedule_cost(model: Model, times: ArrayLike) -> float:
    """The long-run cost per unit time of inspecting at the ages `times`, which are multiples of the step."""
    steps, ages = steps_from(model), find_limit(model).ages
    return cost_rate(model, cycle_of(steps, ages, _looks(steps, ages, times)))


def schedule_policy(model: Model, times: ArrayLike) -> Policy:
    """The policy that `schedule_cost` prices, for `simulate`."""
    steps, ages = steps_from(model), find_limit(model).ages
    return _policy(steps, ages, _looks(steps, ages, times))


def schedule_bound(model: Model, times: ArrayLike) -> float:
    """The paper's H: the cost of inspecting at `times` and then, free of charge, at every later step."""
    steps, ages = steps_from(model), find_limit(model).ages
    paid = _looks(steps, ages, times)
    cycle = cycle_of(steps, ages, (*paid, *range(paid[-1] + 1, look_count(steps, ages))))
    cycle[LOOKS] = cycle_of(steps, ages, paid)[LOOKS]
    return cost_rate(model, cycle)


def best_schedule(model: Model, *, method: str = "exact") -> Schedule:
    """The cheapest schedule. "periodic" (fixed intervals only) and "astar" are the paper's methods."""
    checks.choice("method", method, ("exact", "astar", "periodic"))
    steps, ages = steps_from(model), find_limit(model).ages

    def priced(looks: Looks) -> Node:
        times = tuple(k * model.step for k in looks)
        return Node(times=times, cost=cost_rate(model, cycle_of(steps, ages, looks)))

    if method == "astar":
        best, nodes = search.astar(steps, ages)
    else:
        count = look_count(steps, ages)
        periodic = (tuple(range(0, count, interval)) for interval in range(1, count + 1))
        tried = [search.exact(steps, ages)] if method == "exact" else list(periodic)
        nodes = tuple(map(priced, tried))
        best = tried[int(np.argmin([node.cost for node in nodes]))]
    found = priced(best)
    policy = _policy(steps, ages, best)
    return Schedule(
        model=model, method=method, times=found.times, cost=found.cost, policy=policy, nodes=nodes
    )


def _looks(steps: Steps, thresholds: Array, times: ArrayLike) -> Looks:
    """The step numbers of `times`, with the free look at 0 and without those that no unit reaches."""
    numbers = step_numbers("times", checks.array("times", times, shape=(None,)), steps.model.step)
    if (np.diff(numbers) <= 0).any():
        raise ValueError("times must increase; sort them and drop any that repeat")
    return (0, *numbers[(numbers > 0) & (numbers < look_count(steps, thresholds))].tolist())


def _policy(steps: Steps, thresholds: Array, looks: Looks) -> Policy:
    until, inspect = follow(steps, thresholds, looks)
    rows = list(looks)
    return Policy(ages=steps.edges[rows], until=until[rows], inspect=inspect[rows])
