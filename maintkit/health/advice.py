"""One decision at one inspection."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from maintkit.checks import Array, Indices
from maintkit.display import Summary
from maintkit.health import plots
from maintkit.health.model import Model, action_name, check_model, check_start
from maintkit.health.recurrence import check_look_ahead, rolling_costs
from maintkit.markov import cheapest

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, repr=False)
class Advice(Summary):
    """The cheapest `action` in words, its `target` state if it is maintenance, and its discounted `cost`.

    `costs` has the cost of every action on offer, by name.
    """

    action: str
    target: int | None
    cost: float
    costs: dict[str, float]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """What each action costs above the cheapest."""
        return plots.action_costs(self.costs, self.action, ax)

    def _summary(self) -> tuple[str, dict[str, str]]:
        return self.action.capitalize(), {name: f"{cost:.6g}" for name, cost in self.costs.items()}


def decide(model: Model, *, state: int, age: int, look_ahead: int) -> Advice:
    """The report's online decision: the least discounted cost over this period and `look_ahead` more."""
    check_model(model, discounted=False)
    state, age = check_start(model, state, age)
    costs, actions = rolling_costs(model, age, 1, check_look_ahead(model, look_ahead))
    return choose(costs[0, state], actions)


def choose(costs: Array, actions: Indices) -> Advice:
    column = cheapest(costs)[1]
    action = int(actions[column])
    return Advice(
        action=action_name(action),
        target=action if action >= 0 else None,
        cost=float(costs[column]),
        costs={action_name(int(a)): float(c) for a, c in zip(actions, costs, strict=True) if np.isfinite(c)},
    )
