"""The machine, its demand and its costs; and what a policy is."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maintkit import checks
from maintkit.checks import Array, Indices

MAX_PERIODS = 5_000
MAX_TABLE = 20_000_000  # periods x states x demands


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """One machine that makes to order for `periods` periods, each `period_length` long.

    transition        how the state (0 is new) moves over one period
    rates             units made per unit time, in each state
    demand            {units wanted in a period: probability}; each unit not made costs `shortage_cost`
    maintenance_cost  by true state, or one number; so is `maintenance_time`. The machine then runs as new
    inspection_cost   with `inspection_time`, the price of seeing the state and that period's demand
    discount_factor   per period

    `demands` lists the demands in ascending order, and `demand_probabilities` their chances.
    """

    transition: Any
    rates: Any
    periods: int
    period_length: float
    demand: Mapping[float, float]
    shortage_cost: float
    maintenance_cost: Any
    maintenance_time: Any = 0.0
    inspection_cost: float = 0.0
    inspection_time: float = 0.0
    discount_factor: float = 1.0
    demands: Array = field(init=False, repr=False)
    demand_probabilities: Array = field(init=False, repr=False)

    def __post_init__(self) -> None:
        transition = checks.transition_matrix("transition", self.transition)
        states = len(transition)
        if not hasattr(self.demand, "items"):
            raise TypeError("demand must map each demand to its probability, as in {200: 0.5, 300: 0.5}")
        pairs = sorted((checks.number("each key of demand", z), p) for z, p in dict(self.demand).items())
        demands = checks.array("demand", [z for z, _ in pairs])
        chances = checks.probabilities("demand", [p for _, p in pairs], shape=demands.shape)
        checks.store(
            self,
            transition=transition,
            rates=checks.array("rates", self.rates, shape=(states,)),
            periods=checks.integer("periods", self.periods, minimum=1, maximum=MAX_PERIODS),
            period_length=checks.number("period_length", self.period_length, positive=True),
            demand=dict(zip(demands.tolist(), chances.tolist(), strict=True)),
            demands=demands,
            demand_probabilities=chances,
            discount_factor=checks.number("discount_factor", self.discount_factor, positive=True, maximum=1),
        )
        for name in ("shortage_cost", "inspection_cost", "inspection_time"):
            checks.store(self, **{name: checks.number(name, getattr(self, name))})
        for name in ("maintenance_cost", "maintenance_time"):
            value = getattr(self, name)
            by_state = [checks.number(name, value)] * states if np.isscalar(value) else value
            checks.store(self, **{name: checks.array(name, by_state, shape=(states,))})
        if self.periods * states * len(demands) > MAX_TABLE:
            raise ValueError(f"periods x states x demands must be at most {MAX_TABLE:,}: group the demand")

    @property
    def states(self) -> int:
        return len(self.transition)


@dataclass(frozen=True, kw_only=True, eq=False)
class Policy:
    """What follows an inspection, in two tables [period, state, demand], all counted from 0.

    `gap` is the number of periods until the next inspection, or until the end. `decision` is 0 for no
    maintenance, or a for maintenance in the a-th period of the gap: 1 is at once.
    """

    gap: Indices
    decision: Indices

    def __post_init__(self) -> None:
        gap = checks.whole_numbers("gap", self.gap, shape=(None, None, None), minimum=1)
        decision = checks.whole_numbers("decision", self.decision, shape=gap.shape)
        if (gap > np.arange(len(gap), 0, -1)[:, None, None]).any():
            raise ValueError("gap must not reach past the last period")
        if (decision > gap).any():
            raise ValueError("decision must be at most the gap: maintenance comes before the next inspection")
        checks.store(self, gap=gap, decision=decision)


def check_model(model: Any) -> None:
    checks.instance("model", model, Model)


def check_policy(model: Model, policy: Any) -> None:
    check_model(model)
    checks.instance("policy", policy, Policy, "for a plan, evaluate_plan(model, plan).policy")
    shape = (model.periods, model.states, len(model.demands))
    if policy.gap.shape != shape:
        raise ValueError(f"policy is for (periods, states, demands) = {policy.gap.shape}, not {shape}")


def check_plan(model: Model, plan: Any) -> Indices:
    check_model(model)
    plan = checks.whole_numbers("plan", plan, shape=(model.periods,), maximum=1)
    if not plan[0]:
        raise ValueError("plan must start with 1: the first period is always inspected")
    return plan


def locate(model: Model, state: Any, demand: Any) -> tuple[int, int]:
    """The row and column of a state and a demand (its value, not its position) in a table of costs."""
    state = checks.integer("state", state, maximum=model.states - 1)
    distance = np.abs(model.demands - checks.number("demand", demand))
    if distance.min() > 1e-9 * demand:
        raise ValueError(f"demand must be one of {model.demands.tolist()!r:.200}, not {demand!r}")
    return state, int(distance.argmin())


def numbered_plan(number: int, periods: int) -> list[int]:
    """The paper's plan I_number: number - 1 in binary over periods 2 onward, highest bit first."""
    periods = checks.integer("periods", periods, minimum=1, maximum=MAX_PERIODS)
    if type(number) is not int:  # Python's own integers may be too long for a float
        number = checks.integer("number", number)
    if not 1 <= number <= 2 ** (periods - 1):
        raise ValueError(f"number must be between 1 and 2^{periods - 1}, not {number}")
    return [int(bit) for bit in f"{2 ** (periods - 1) + number - 1:b}"]


def plan_number(plan: Any) -> int:
    """The j of the paper's name I_j for a plan."""
    return int("0" + "".join(map(str, plan[1:])), 2) + 1
