"""The solvers' witness: machines inspected, maintained and replaced period by period."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from maintkit import checks
from maintkit.checks import Array, Indices
from maintkit.display import Summary
from maintkit.estimates import Estimate, batches, check_runs, ratio_of_means, sample_mean, seeded
from maintkit.health import plots
from maintkit.health.model import REPLACE, Model, Policy, action_name, check_model, check_policy, check_start
from maintkit.markov import draw

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MAX_PERIODS = 100_000
NEGLIGIBLE = 1e-12  # a life is followed until its discount falls below this


def simulate(
    model: Model, policy: Policy, *, runs: int = 100_000, seed: int | None = 0, state: int = 0, age: int = 0
) -> Estimate:
    """The discounted cost over an endless horizon, from an inspection in `state` at `age`.

    A run is one machine's life. Each replacement starts afresh, so single lives give the cost of them all.
    """
    check_model(model)
    check_policy(model, policy)
    runs, rng = check_runs(runs, seed)
    state, age = check_start(model, state, age)

    def lives(state: int, age: int, installed: bool) -> Array:
        return np.hstack([_lives(model, policy, rng, n, state, age, installed) for n in batches(runs)])

    costs, discounts = lives(0, 0, installed=True)
    fresh = ratio_of_means(costs, 1 - discounts)
    if state == age == 0 and policy.actions[0, 0] != REPLACE:
        return fresh
    costs, discounts = lives(state, age, installed=False)
    first = sample_mean(costs + discounts * fresh.mean)
    return Estimate(
        mean=first.mean, stderr=math.hypot(first.stderr, discounts.mean() * fresh.stderr), runs=runs
    )


def _lives(
    model: Model, policy: Policy, rng: np.random.Generator, runs: int, start: int, born: int, installed: bool
) -> Array:
    """Each life's discounted cost, replacement included, and the discount at its end.

    A machine just `installed` runs its first period without an inspection.
    """
    maintenance, replacement, outcomes = (
        model.maintenance_costs(),
        model.replacement_costs(),
        model.outcomes(),
    )
    costs, discounts = result = np.zeros((2, runs))
    unit, state = np.arange(runs), np.full(runs, start)
    for period in count():
        discount = model.discount_factor**period
        if discount < NEGLIGIBLE or not len(unit):
            break
        if period == MAX_PERIODS:
            raise RuntimeError(f"a life outlasted {MAX_PERIODS:,} periods: lower discount_factor")
        if period or not installed:
            action = policy.at_ages(born + period)[state]
            aimed = action >= 0
            costs[unit[aimed]] += discount * maintenance[state[aimed], action[aimed]]
            state[aimed] = draw(rng, outcomes, action[aimed])
            ended = (action == REPLACE) | (state == len(outcomes) - 1)
            costs[unit[ended]] += discount * replacement[state[ended]]
            discounts[unit[ended]] = discount
            unit, state = unit[~ended], state[~ended]
        (matrix,), (operating,) = model.at_ages([born + period])
        costs[unit] += discount * operating[state]
        state = draw(rng, matrix, state)
    return result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Life(Summary):
    """One simulated history, with an entry for each period.

    `age` and `state` are the machine's at the inspection, `seen` is the state that the policy was told, and
    `reached` is the true one after `action`: the failed state where maintenance went so wrong as to force a
    replacement. `cost` is not discounted.
    """

    age: Indices
    state: Indices
    seen: Indices
    action: Indices
    reached: Indices
    cost: Array
    states: int

    def to_frame(self) -> "pd.DataFrame":
        """A row for each period."""
        import pandas as pd

        frame = pd.DataFrame({name: value for name, value in vars(self).items() if name != "states"})
        return frame.assign(action=list(map(action_name, self.action.tolist()))).rename_axis("period")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The state over time, with each maintenance and replacement."""
        return plots.life(self.state, self.action, self.reached, self.states, ax)

    def _summary(self) -> tuple[str, dict[str, str]]:
        return f"A simulated history of {len(self.age)} periods", {
            "maintenances": str((self.action >= 0).sum()),
            "replacements": str(((self.action == REPLACE) | (self.reached == self.states - 1)).sum()),
            "mean cost per period": f"{self.cost.mean():.6g}",
        }


def simulate_life(
    model: Model,
    policy: Policy,
    *,
    periods: int = 100,
    seed: int | None = 0,
    observe: Callable[[int], int] | None = None,
) -> Life:
    """One history from a new machine, through its replacements.

    `observe(state)` gives the state that the policy is told, such as a `HealthIndex` of noisy readings. A
    failure is always noticed.
    """
    check_model(model, discounted=False)
    check_policy(model, policy)
    periods = checks.integer("periods", periods, minimum=1, maximum=MAX_PERIODS)
    rng = seeded(seed)
    maintenance, replacement, outcomes = (
        model.maintenance_costs(),
        model.replacement_costs(),
        model.outcomes(),
    )
    failed = model.states - 1
    events, costs = np.empty((5, periods), dtype=np.intp), np.zeros(periods)
    age = state = 0
    for period in range(periods):
        seen = state if observe is None else checks.integer("observe(state)", observe(state), maximum=failed)
        seen = failed if state == failed else seen
        action, reached = policy.at_ages(age)[seen], state
        if action >= 0:  # the work is ordered, and priced, for the state seen
            costs[period], reached = maintenance[seen, action], rng.choice(failed + 1, p=outcomes[action])
        events[:, period] = age, state, seen, action, 0 if action == REPLACE else reached
        if action == REPLACE or reached == failed:
            costs[period] += replacement[reached]
            age = reached = 0
        (matrix,), (operating,) = model.at_ages([age])
        costs[period] += operating[reached]
        age, state = age + 1, int(rng.choice(failed + 1, p=matrix[reached]))
    return Life(
        **dict(zip(("age", "state", "seen", "action", "reached"), events, strict=True)),
        cost=costs,
        states=failed + 1,
    )
