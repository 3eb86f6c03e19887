"""Pictures of a policy, of the gain against the period, and of the paper's search."""

from collections.abc import Iterator
from itertools import cycle, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from maintkit import display
from maintkit.checks import Array
from maintkit.composite.model import SHIFTS, Model, Policy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PERIOD, GAIN = "inspection period (time units)", "gain (income per unit time)"


def stretches(model: Model, policy: Policy) -> Iterator[tuple[int, bool, float, float, str]]:
    """(subsystem, failed, wear from, wear to, control) for each stretch of wear with one control."""
    cells = policy.controls.shape[-1]
    edges = [0.0, *((np.arange(1, cells) - round(SHIFTS[policy.rounding], 1)) / cells).tolist(), 1.0]
    for position, part in enumerate(model.subsystems):
        for failed, chosen in enumerate(policy.controls[position]):
            for first, after in pairwise([0, *(np.flatnonzero(np.diff(chosen)) + 1), cells]):
                yield (
                    position,
                    bool(failed),
                    edges[first],
                    edges[after],
                    part.controls[failed][chosen[first]].name,
                )


def controls(model: Model, policy: Policy, ax: "Axes | None") -> "Axes":
    from matplotlib.patches import Patch

    parts = model.subsystems
    ax = display.axes(ax, (7.0, min(1.4 + 0.65 * len(parts), 20)))
    names = dict.fromkeys(control.name for part in parts for kind in part.controls for control in kind)
    colours = dict(zip(names, cycle(["0.88", *display.COLOURS]), strict=False))
    rows, failed, starts, ends, used = map(np.array, zip(*stretches(model, policy), strict=True))
    ax.barh(
        2.4 * rows + failed, ends - starts, left=starts, height=0.9, color=[colours[name] for name in used]
    )
    labels = [_literal(f"{part.name}, {found}") for part in parts for found in ("working", "failed")]
    ax.set_yticks((2.4 * np.arange(len(parts))[:, None] + [0, 1]).ravel(), labels)
    ax.set(xlabel="wear found at the inspection (0 is new)", xlim=(0, 1), ylim=(2.4 * len(parts) - 0.7, -0.7))
    shown = [name for name in names if name in used]
    handles = [Patch(color=colours[name]) for name in shown]
    ax.legend(
        handles,
        map(_literal, shown),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4,
        frameon=False,
        fontsize=9,
    )
    return ax


def gain(curve: Array, label: str | None, ax: "Axes | None") -> "Axes":
    ax = display.axes(ax)
    ax.plot(*curve, marker="o", markevery=[int(curve[1].argmax())], label=label)
    ax.set(xlabel=PERIOD, ylabel=GAIN)
    if label:
        ax.legend(frameon=False)
    return ax


def bounds(periods: Array, lower: Array, upper: Array, kept: Any, ax: "Axes | None") -> "Axes":
    ax = display.axes(ax)
    width = min(2.5, 80 / len(periods))
    for chosen, colour, label in ((kept, display.BLUE, "kept"), (~kept, display.ORANGE, "dropped")):
        ax.vlines(periods[chosen], lower[chosen], upper[chosen], color=colour, linewidth=width, label=label)
        ends = np.repeat(periods[chosen], 2), np.column_stack([lower, upper])[chosen].ravel()
        ax.plot(*ends, "_", color=colour, markersize=3 * width)  # bounds that have met would not show
    ax.set(xlabel=PERIOD, ylabel="bounds on the gain (income per unit time)")
    ax.legend(frameon=False)
    return ax


def survivors(steps: list[tuple[Array, Any]], ax: "Axes | None") -> "Axes":
    from matplotlib.ticker import MaxNLocator

    ax = display.axes(ax)
    number = np.concatenate([np.full(len(periods), k) for k, (periods, _) in enumerate(steps, 1)])
    periods, kept = (np.concatenate(column) for column in zip(*steps, strict=True))
    ax.plot(periods[~kept], number[~kept], "x", color=display.ORANGE, markersize=5, label="dropped")
    ax.plot(periods[kept], number[kept], "|", color=display.BLUE, markersize=9, label="kept")
    ax.set(xlabel=PERIOD, ylabel="step of the search", ylim=(len(steps) + 0.5, 0.5))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return ax


def _literal(text: str) -> str:
    """matplotlib would read text between dollar signs as mathematics."""
    return text.replace("$", r"\$")
