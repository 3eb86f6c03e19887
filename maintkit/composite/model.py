"""Controls, subsystems and the plant; and the two kinds of policy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maintkit import checks
from maintkit.checks import Array, Indices
from maintkit.composite.laws import TRIAL_WEARS, Curve, Law

CRITERIA = ("calendar", "paper", "on_failure")
MAX_CELLS = 400
MAX_SIZE = 1_000_000  # subsystems x cells²
LEAST_RATE = 1e-100  # stands for a wear rate of 0, by which the user's lifetime may divide
# Cell j covers wear from (j - shift) / N to (j + 1 - shift) / N. The hair keeps j / N itself in cell j.
SHIFTS = {"down": 1e-12, "nearest": 0.5, "up": 1 - 1e-12}


@dataclass(frozen=True, kw_only=True, eq=False)
class Control:
    """Something done at an inspection. It leaves the subsystem working.

    cost           a number, or a function of wear
    downtime       the time it takes
    share_removed  the share of the wear that it takes away, from 0 (none) to 1 (all): a number, a
                   distribution on [0, 1], or a function of wear giving either
    """

    name: str
    cost: Any = 0.0
    downtime: float = 0.0
    share_removed: Any = 0.0
    _cost: Curve = field(init=False, repr=False)
    _share: Law = field(init=False, repr=False)

    def __post_init__(self) -> None:
        _check_name(self.name)
        checks.store(
            self,
            downtime=checks.number("downtime", self.downtime),
            _cost=Curve("cost", self.cost, minimum=0),
            _share=Law("share_removed", self.share_removed, TRIAL_WEARS, most=1),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Subsystem:
    """A run that starts at wear x has the wear x + (1 - x) γt / (γt + 1) after time t, until it fails.

    wear_rate         γ, drawn for each run: a number, a distribution, or a function of wear giving either
    lifetime          the time from the start of a run to failure: a distribution, `math.inf`, or a function
                      of (wear, rate) giving one
    income            per unit of working time: a number, or a function of wear
    working_controls  what may be done when it is found working, such as `Control(name="run on")`
    failed_controls   what may be done when it is found failed

    A distribution is a `maintkit.Weibull` or a frozen continuous SciPy one. Functions that take arrays are
    much the faster.
    """

    name: str
    wear_rate: Any
    lifetime: Any
    income: Any
    working_controls: Sequence[Control]
    failed_controls: Sequence[Control]
    _rate: Law = field(init=False, repr=False)
    _life: Law = field(init=False, repr=False)
    _income: Curve = field(init=False, repr=False)

    def __post_init__(self) -> None:
        _check_name(self.name)
        rate = Law("wear_rate", self.wear_rate, TRIAL_WEARS)
        rates = rate.at(TRIAL_WEARS).quantile([0.5, 0.8, 0.2]).clip(min=LEAST_RATE)
        checks.store(
            self,
            working_controls=_listed("working_controls", self.working_controls, Control),
            failed_controls=_listed("failed_controls", self.failed_controls, Control),
            _rate=rate,
            _life=Law("lifetime", self.lifetime, TRIAL_WEARS, rates, never=True),
            _income=Curve("income", self.income, minimum=-math.inf),
        )

    @property
    def controls(self) -> tuple[Sequence[Control], Sequence[Control]]:
        """The working controls, then the failed ones."""
        return self.working_controls, self.failed_controls


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """Independent `subsystems` that are all inspected together, at a period within `period_range`.

    inspection_cost  for each inspection of the whole plant
    cells            N: wear is cut into N cells, and cell k stands for wear k / N
    rounding         which cell a wear falls in: "nearest", "down" as in the paper (far more biased) or "up"
    """

    subsystems: Sequence[Subsystem]
    period_range: tuple[float, float]
    inspection_cost: float = 0.0
    cells: int = 50
    rounding: str = "nearest"

    def __post_init__(self) -> None:
        shortest, longest = checks.array(
            "period_range", self.period_range, shape=(2,), positive=True
        ).tolist()
        if shortest > longest:
            raise ValueError(f"period_range must be (shortest, longest), not ({shortest:g}, {longest:g})")
        checks.store(
            self,
            subsystems=_listed("subsystems", self.subsystems, Subsystem),
            period_range=(shortest, longest),
            inspection_cost=checks.number("inspection_cost", self.inspection_cost),
            cells=checks.integer("cells", self.cells, minimum=1, maximum=MAX_CELLS),
            rounding=checks.choice("rounding", self.rounding, SHIFTS),
        )
        if len(self.subsystems) * self.cells**2 > MAX_SIZE:
            raise ValueError(f"subsystems x cells² must be at most {MAX_SIZE:,}: use fewer cells")


@dataclass(frozen=True, kw_only=True, eq=False)
class Policy:
    """Inspect every `period`, and apply `controls[subsystem, failed, cell]`: a position in a list.

    `criterion` says how time is kept and what the gain means; see `solve`. `rounding` says which wears
    the policy's own cells cover, as in `Model`.
    """

    period: float
    controls: Indices
    criterion: str = "calendar"
    rounding: str = "nearest"

    def __post_init__(self) -> None:
        checks.store(
            self,
            period=checks.number("period", self.period, positive=True),
            controls=checks.whole_numbers("controls", self.controls, shape=(None, 2, None)),
            criterion=checks.choice("criterion", self.criterion, CRITERIA),
            rounding=checks.choice("rounding", self.rounding, SHIFTS),
        )

    def cell(self, wear: Array) -> Indices:
        """The cell that each wear falls in."""
        cells = self.controls.shape[-1]
        return np.minimum(wear * cells + SHIFTS[self.rounding], cells - 1).astype(np.intp)


@dataclass(frozen=True, kw_only=True)
class TimeRule:
    """One subsystem's rule, which never looks at wear. Controls are given by position.

    Apply `corrective` after a failure. Otherwise apply `preventive` at the `every`-th inspection (`math.inf`
    for never) since either of those two, and `routine` at the inspections in between.
    """

    every: float
    preventive: int
    corrective: int
    routine: int = 0

    def __post_init__(self) -> None:
        if checks.number("every", self.every, infinite=True) < math.inf:
            checks.store(self, every=checks.integer("every", self.every, minimum=1))
        for name in ("preventive", "corrective", "routine"):
            checks.store(self, **{name: checks.integer(name, getattr(self, name))})


@dataclass(frozen=True, kw_only=True)
class TimePolicy:
    """Inspect every `period` on the true calendar, with one of `rules` for each subsystem."""

    period: float
    rules: Sequence[TimeRule]

    def __post_init__(self) -> None:
        period = checks.number("period", self.period, positive=True)
        checks.store(self, period=period, rules=_listed("rules", self.rules, TimeRule))


def find_subsystem(model: Model, subsystem: Any) -> int:
    """The position of a subsystem given by name or by position."""
    names = [part.name for part in model.subsystems]
    if isinstance(subsystem, str):
        if names.count(checks.choice("subsystem", subsystem, names)) > 1:
            raise ValueError(f"subsystem {subsystem!r} is the name of several: give its position")
        return names.index(subsystem)
    return checks.integer("subsystem", subsystem, maximum=len(names) - 1)


def check_model(model: Any, criterion: str = "calendar") -> None:
    checks.instance("model", model, Model)
    if checks.choice("criterion", criterion, CRITERIA) == "on_failure" and len(model.subsystems) > 1:
        raise ValueError(
            'criterion "on_failure" is for a model of one subsystem: the others would not stop with it'
        )


def check_policy(model: Model, policy: Any) -> str:
    """Returns the policy's criterion."""
    if isinstance(policy, Policy):
        criterion, highest = policy.criterion, policy.controls.max(axis=2).tolist()
    elif isinstance(policy, TimePolicy):
        criterion, highest = "calendar", [(max(r.routine, r.preventive), r.corrective) for r in policy.rules]
    else:
        raise TypeError(f"policy must be a composite.Policy or TimePolicy, not {policy!r:.80}")
    check_model(model, criterion)
    if len(highest) != len(model.subsystems):
        raise ValueError(
            f"policy is for {len(highest)} subsystems, but the model has {len(model.subsystems)}"
        )
    for part, used in zip(model.subsystems, highest, strict=True):
        if any(position >= len(controls) for position, controls in zip(used, part.controls, strict=True)):
            raise ValueError(f"policy uses a control that {part.name!r} does not have; they count from 0")
    return criterion


def _check_name(name: Any) -> None:
    if not isinstance(name, str):
        raise TypeError(f"name must be text, not {name!r}")


def _listed(name: str, items: Any, kind: type) -> tuple[Any, ...]:
    if not isinstance(items, list | tuple) or not all(isinstance(item, kind) for item in items):
        raise TypeError(f"{name} must be a list of composite.{kind.__name__}, not {items!r:.80}")
    if not items:
        raise ValueError(f"{name} must list at least one composite.{kind.__name__}")
    return tuple(items)
