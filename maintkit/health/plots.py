"""Pictures of a policy, of one decision and of one history."""

from typing import TYPE_CHECKING

import numpy as np

from maintkit import display
from maintkit.checks import Indices
from maintkit.health.model import NOTHING, REPLACE, Policy, action_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def action_map(policy: Policy, ax: "Axes | None") -> "Axes":
    """The action by age and state. The view ends a little past the last age at which it changes."""
    from matplotlib import colormaps
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch

    ax = display.axes(ax, (7.0, 3.6))
    changes = np.flatnonzero(np.diff(policy.actions, axis=0).any(axis=1))
    actions = policy.actions
    ages, states = actions.shape
    targets = np.unique(actions[actions >= 0])
    colours = np.empty((states + 2, 4))  # by action, so NOTHING and REPLACE come last
    colours[targets] = colormaps["Blues"](np.linspace(0.85, 0.35, len(targets)))
    colours[NOTHING], colours[REPLACE] = to_rgba("0.93"), to_rgba(display.RED)
    ax.imshow(colours[actions.T], aspect="auto", interpolation="nearest")
    ax.hlines(np.arange(1, states) - 0.5, -0.5, ages - 0.5, color="white", linewidth=min(1, 12 / states))
    ax.set_xlim(-0.5, min(ages, max(20, 1.2 * changes.max(initial=0) + 3)) - 0.5)
    shown = [NOTHING, *targets[:: 1 + len(targets) // 7].tolist(), REPLACE]
    handles = [Patch(facecolor=colours[a], edgecolor="0.6", label=action_name(a)) for a in shown]
    ax.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=9)
    return _state_axis(ax, states, "age (periods)")


def action_costs(costs: dict[str, float], best: str, ax: "Axes | None") -> "Axes":
    ax = display.axes(ax, (7.0, 1.2 + 0.35 * len(costs)))
    bars = ax.barh(list(costs), [cost - costs[best] for cost in costs.values()], color=display.BLUE)
    ax.bar_label(
        bars, [f"{cost:.5g}" + " (best)" * (name == best) for name, cost in costs.items()], padding=4
    )
    ax.set(xlabel="discounted cost above the best action's (totals beside the bars)", ylabel="action")
    ax.margins(x=0.15)
    ax.invert_yaxis()
    return ax


def life(state: Indices, action: Indices, reached: Indices, states: int, ax: "Axes | None") -> "Axes":
    ax = display.axes(ax, (7.0, 3.4))
    period, ruined = np.arange(len(state)), reached == states - 1
    path = np.column_stack([state, reached, np.where(ruined, 0, reached)])
    ax.plot(np.repeat(period, 3), path.ravel(), color=display.GREY, linewidth=1)
    failed = state == states - 1
    for when, level, marker, colour, label in (
        (action >= 0, state, "^", display.BLUE, "maintained"),
        ((action == REPLACE) & ~failed, state, "s", display.ORANGE, "replaced while working"),
        (failed | ruined, np.maximum(state, reached), "X", display.RED, "failed and replaced"),
    ):
        ax.plot(period[when], level[when], marker, color=colour, markersize=7, label=label)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=9)
    return _state_axis(ax, states, "time (periods, simulated)")


def _state_axis(ax: "Axes", states: int, across: str) -> "Axes":
    from matplotlib.ticker import MaxNLocator

    ax.set(xlabel=across, ylabel=f"state (0 best, {states - 1} failed)", ylim=(states - 0.5, -0.5))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return ax
