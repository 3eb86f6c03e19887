"""Pictures of plans and policies. Periods are numbered from 1 here, as on a calendar."""

from typing import TYPE_CHECKING

import numpy as np

from maintkit import display
from maintkit.checks import Indices
from maintkit.production.model import Model, Policy

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def timeline(model: Model, policy: Policy, plan: Indices, ax: "Axes | None") -> "Axes":
    """A plan's inspections, and when maintenance follows each state and demand seen there."""
    ax = _frame(model, ax, "period", "state and demand seen")
    looks = np.flatnonzero(plan)
    decisions = policy.decision[looks].reshape(len(looks), -1)
    stage, row = np.nonzero(decisions)
    seen, done = looks[stage] + 0.5, looks[stage] + decisions[stage, row]
    ax.vlines(
        looks + 0.5, -0.5, decisions.shape[1] - 0.5, color=display.BLUE, label="inspection", clip_on=False
    )
    ax.hlines(row, seen, done, color=display.GREY, linewidth=0.6)
    now = decisions[stage, row] == 1
    _mark(model, ax, done[now], row[now], "s", display.RED, "maintain at once")
    _mark(model, ax, done[~now], row[~now], "D", display.ORANGE, "maintain later, unseen")
    return _legend(ax)


def inspections(model: Model, plans: Indices, ax: "Axes | None") -> "Axes":
    """The inspected periods of the best plan from each start."""
    ax = _frame(model, ax, "period", "starting state and demand")
    row, period = np.nonzero(plans.reshape(-1, model.periods))
    _mark(model, ax, period + 1, row, "o", display.BLUE, "inspection")
    return _legend(ax)


def gaps(model: Model, policy: Policy, ax: "Axes | None") -> "Axes":
    """The gap chosen after a look in each period, as a colour, with the decision marked on it."""
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator

    ax = _frame(model, ax, "period of the inspection", "state and demand seen")
    gap, decision = (table.reshape(model.periods, -1).T for table in (policy.gap, policy.decision))
    longest = int(gap.max(initial=2))
    image = ax.imshow(
        gap,
        cmap=colormaps["cividis"].resampled(longest),
        vmin=0.5,
        vmax=longest + 0.5,
        aspect="auto",
        interpolation="nearest",
        extent=(0.5, model.periods + 0.5, len(gap) - 0.5, -0.5),
    )
    bar = ax.inset_axes((1.02, 0, 0.03, 1))
    ax.figure.colorbar(
        image, cax=bar, label="periods to the next inspection", ticks=MaxNLocator(integer=True)
    )
    for chosen, marker, colour, label in (
        (decision == 1, "s", "white", "maintain at once"),
        (decision > 1, "D", display.RED, "maintain later, unseen"),
    ):
        row, period = np.nonzero(chosen)
        _mark(model, ax, period + 1, row, marker, colour, label)
    return _legend(ax)


def _frame(model: Model, ax: "Axes | None", across: str, down: str) -> "Axes":
    """Periods across, and a row for each state and demand."""
    from matplotlib.ticker import MaxNLocator

    ax = display.axes(ax, (7.0, 4.8))
    demands = len(model.demands)
    rows = model.states * demands
    if rows <= 30:
        labels = [f"{state}, {demand:g}" for state in range(model.states) for demand in model.demands]
        ax.set_yticks(range(rows), labels, fontsize=8)
    else:
        states = np.arange(0, model.states, -(-model.states // 25))
        ax.set_yticks((states + 0.5) * demands - 0.5, list(map(str, states)), fontsize=8)
        down += " (demand rises downward)"
    ax.hlines(np.arange(demands, rows, demands) - 0.5, 0.5, model.periods + 0.5, color="0.8", linewidth=0.6)
    ax.set(xlabel=across, ylabel=down, xlim=(0.5, model.periods + 0.5), ylim=(rows - 0.5, -0.5))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return ax


def _mark(model: Model, ax: "Axes", x: Indices, y: Indices, marker: str, colour: str, label: str) -> None:
    size = min(5.5, 220 / model.periods, 130 / (model.states * len(model.demands)))
    ax.plot(x, y, marker, color=colour, markersize=size, mec="black", mew=size / 14, label=label)


def _legend(ax: "Axes") -> "Axes":
    legend = ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=9)
    for line in legend.get_lines():
        line.set(markersize=5.5, markeredgewidth=0.4)
    return ax
