"""A policy with its gain, and the advice that it gives."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from maintkit import checks
from maintkit.checks import Array
from maintkit.composite import plots
from maintkit.composite.model import Model, Policy, TimePolicy, find_subsystem
from maintkit.display import Summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, repr=False)
class Advice(Summary):
    """The control to apply: its name as `action`, its `cost` at this wear and its `downtime`."""

    action: str
    cost: float
    downtime: float

    def _summary(self) -> tuple[str, dict[str, str]]:
        return self.action, {"cost": f"{self.cost:.6g}", "downtime": f"{self.downtime:.6g}"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Summary):
    """A `policy` and the plant's `gain` from new, on the model's cells.

    `error` is how far the best gain under continuous wear can be from it. `gains` has each subsystem's,
    before the inspection cost (except under "on_failure"). `curve` has two rows: the periods tried, and their
    gains.
    """

    model: Model
    policy: Policy
    gain: float
    error: float
    gains: Array
    curve: Array

    @property
    def period(self) -> float:
        return self.policy.period

    def advise(self, *, wear: float, failed: bool = False, subsystem: int | str | None = None) -> Advice:
        """The control for a subsystem, by name or position, that is found at this wear."""
        if subsystem is None and len(self.model.subsystems) > 1:
            raise ValueError("subsystem is needed, by name or by position, where the model has several")
        position = find_subsystem(self.model, 0 if subsystem is None else subsystem)
        wears, row = np.array([checks.number("wear", wear, maximum=1)]), int(checks.flag("failed", failed))
        chosen = self.policy.controls[position, row, self.policy.cell(wears)[0]]
        control = self.model.subsystems[position].controls[row][chosen]
        return Advice(action=control.name, cost=float(control._cost.at(wears)[0]), downtime=control.downtime)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each stretch of wear that has one control."""
        import pandas as pd

        columns = ["subsystem", "failed", "wear_from", "wear_to", "control"]
        rows = [
            (self.model.subsystems[i].name, *rest) for i, *rest in plots.stretches(self.model, self.policy)
        ]
        return pd.DataFrame(rows, columns=columns)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each subsystem's controls against wear."""
        return plots.controls(self.model, self.policy, ax)

    def plot_gain(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """The best gain against the period."""
        return plots.gain(self.curve, label, ax)

    def _summary(self) -> tuple[str, dict[str, str]]:
        coarse = self.model.rounding != "nearest" and self.error > 0.05 * abs(self.gain)
        return f"Inspect every {self.period:.4g}", {
            "gain": f"{self.gain:.6g} (continuous wear: within {self.error:.2g})",
            **({"caution": 'the cells are coarse: use more, or rounding="nearest"'} if coarse else {}),
            "criterion": self.policy.criterion,
            "subsystems": str(len(self.gains)),
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TimeBased(Summary):
    """The best `policy` that never looks at wear, with its `gain` and `curve` as in `Solution`."""

    model: Model
    policy: TimePolicy
    gain: float
    curve: Array

    @property
    def period(self) -> float:
        return self.policy.period

    def plot_gain(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """The best gain against the period."""
        return plots.gain(self.curve, label, ax)

    def _summary(self) -> tuple[str, dict[str, str]]:
        rows = {"gain": f"{self.gain:.6g}"}
        for position, (part, rule) in enumerate(zip(self.model.subsystems, self.policy.rules, strict=True)):
            planned = f"{part.working_controls[rule.preventive].name} after {rule.every} periods; "
            corrective = f"{part.failed_controls[rule.corrective].name} on failure"
            routine = f"{part.working_controls[rule.routine].name}; "
            rows[f"{position}: {part.name}"] = routine + planned * (rule.every < math.inf) + corrective
        return f"Time-based, with a visit every {self.period:.4g}", rows
