"""Figures of the phm family."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from maintkit.checks import Array
from maintkit.display import BLUE, GREY, ORANGE, RED, SKY, YELLOW, axes
from maintkit.phm.model import Model, start
from maintkit.phm.policy import Policy, action
from maintkit.phm.steps import steps_from

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from maintkit.phm.search import Node

AGE = "age (time units)"
COST = "cost per unit time"
MAX_TREE_NODES = 60


def label(times: Sequence[float]) -> str:
    return "[" + ", ".join(f"{time:g}" for time in times) + "]"


def _old_age(model: Model) -> float:
    """The age that one unit in a thousand reaches if left alone."""
    steps, alive = steps_from(model), start(model)
    for move, age in zip(steps.moves, steps.edges[1:], strict=True):
        alive = alive @ move
        if alive.sum() < 1e-3:
            return age
    return steps.edges[-1]


def _state_axis(ax: "Axes", states: int, what: str) -> None:
    ax.set(xlabel=AGE, ylabel=what, ylim=(-0.5, states - 0.5), yticks=range(0, states, 1 + states // 12))


def limit_chart(model: Model, ages: Array, ax: "Axes | None", times: Sequence[float] = ()) -> "Axes":
    ax = axes(ax, (7, 3.2))
    end = 1.2 * ages.max() if 0 < ages.max() < np.inf else _old_age(model)
    states, kept = np.arange(len(ages)), np.minimum(ages, end)
    ax.barh(states, kept, height=0.92, color=SKY, label="keep running")
    ax.barh(states, end - kept, left=kept, height=0.92, color=ORANGE, label="replace")
    for state, age in enumerate(ages):
        if age < end:
            ax.annotate(f"{age:.4g}", (age, state), (4, 0), textcoords="offset points", va="center")
    if len(times) > 1:
        ax.vlines(
            times[1:], -0.5, len(ages) - 0.5, color="black", linestyle="--", linewidth=1, label="inspect"
        )
    _state_axis(ax, len(ages), "state")
    ax.set_xlim(0, end)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    return ax


def action_map(model: Model, policy: Policy, ax: "Axes | None") -> "Axes":
    """A cell for each look and state, coloured by the action and marked with the age at which to take it."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    ax = axes(ax, (7, 3.2))
    colours = {"inspect": SKY, "replace": YELLOW, "replace now": RED, "run to failure": "#DDDDDD"}
    names = {"inspect": "inspect later", "replace": "replace later"}
    ages = policy.ages[policy.ages <= _old_age(model)]
    until = policy.until[: len(ages)]
    codes = np.empty(until.shape, int)
    roomy = len(ages) <= 20 and until.shape[1] <= 10
    for (i, state), when in np.ndenumerate(until):
        what = action(ages[i], when, policy.inspect[i, state])
        codes[i, state] = list(colours).index(what)
        if roomy and what in names:
            ax.text(
                ages[i],
                state,
                f"{when:.3g}" if when < 1000 else f"{when:.0f}",
                ha="center",
                va="center",
                size=8,
            )
    columns = np.append(ages, ages[-1] + model.step) - model.step / 2
    palette = ListedColormap(list(colours.values()))
    rows = np.arange(until.shape[1] + 1) - 0.5
    ax.pcolormesh(
        columns, rows, codes.T, cmap=palette, vmin=-0.5, vmax=3.5, edgecolor="white", lw=0.5 * roomy
    )
    _state_axis(ax, until.shape[1], "state seen")
    ax.set_xlabel("age at the look (time units)" + ("; a cell gives the age to act at" if roomy else ""))
    used = [name for code, name in enumerate(colours) if (codes == code).any()]
    handles = [Patch(color=colours[name], label=names.get(name, name)) for name in used]
    ax.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    return ax


def interval_costs(step: float, costs: Sequence[float], ax: "Axes | None") -> "Axes":
    ax = axes(ax)
    intervals, best = step * np.arange(1, len(costs) + 1), int(np.argmin(costs))
    ax.plot(intervals, costs, "o-", color=BLUE)
    ax.plot(intervals[best], costs[best], "*", color=RED, markersize=15, label=f"best: {costs[best]:.5g}")
    ax.set(xlabel="interval between inspections (time units)", ylabel=COST)
    ax.legend(frameon=False)
    return ax


def search_tree(nodes: Sequence["Node"], ax: "Axes | None") -> "Axes":
    """The nodes that A* took from its queue, as an outline: a row each, indented under its parent."""
    taken = sorted((node for node in nodes if node.iteration), key=lambda node: node.iteration or 0)
    goal = taken[-1]
    # In a large tree keep the first iterations and the path to the goal. Parents come before their children.
    shown = [n for i, n in enumerate(taken) if i < MAX_TREE_NODES or goal.times[: len(n.times)] == n.times]
    shown.sort(key=lambda node: (node.times, node.closed))
    ax = axes(ax, (7, 1 + 0.25 * len(shown)))
    row_of = {(node.times, node.closed): row for row, node in enumerate(shown)}
    for row, node in enumerate(shown):
        depth = len(node.times) - 1 + node.closed
        on_path = goal.times[: len(node.times)] == node.times
        colour = RED if on_path else GREY
        if depth:
            parent = row_of[node.times if node.closed else node.times[:-1], False]
            elbow = [depth - 1, depth - 1, depth], [parent, row, row]
            ax.plot(*elbow, color=colour, linewidth=0.8 + on_path, zorder=1 + on_path)
        ax.plot(depth, row, "s" if node.closed else "o", color=RED if on_path else BLUE, zorder=3)
        text = f"#{node.iteration}  {label(node.times)}  {'cost' if node.closed else 'H'} = {node.cost:.4f}"
        weight = "bold" if on_path else "normal"
        ax.annotate(
            text, (depth, row), (7, 0), textcoords="offset points", va="center", size=9, weight=weight
        )
    deepest = max(len(node.times) for node in shown)
    hidden = f"; {len(taken) - len(shown)} more are not drawn" if len(taken) > len(shown) else ""
    ax.set(xlim=(-0.2, 1.9 * deepest), ylim=(len(shown) - 0.3, -0.7), xticks=range(deepest + 1), yticks=[])
    ax.set(xlabel="depth in the tree", ylabel=f"nodes taken, # in order{hidden}")
    ax.spines["left"].set_visible(False)
    return ax
