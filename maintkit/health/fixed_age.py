"""The rivals that ignore the health index: replace on failure, and at a fixed age or never."""

import math
from dataclasses import dataclass

import numpy as np

from maintkit import checks
from maintkit.display import Summary
from maintkit.health.infinite import MAX_AGES, evaluate
from maintkit.health.model import NOTHING, REPLACE, Model, Policy, check_model
from maintkit.health.recurrence import Recurrence


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FixedAge(Summary):
    """Replacement at `age` (`math.inf` for on failure only), as a `policy`, and its `cost` from new."""

    age: float
    cost: float
    policy: Policy

    def _summary(self) -> tuple[str, dict[str, str]]:
        title = f"Replace at age {self.age}" if self.age < math.inf else "Run to failure"
        return title, {"cost from new": f"{self.cost:.6g}"}


def fixed_age_policy(model: Model, age: float) -> Policy:
    """No maintenance; replace on failure or at `age`. With `math.inf` this is running to failure."""
    check_model(model, discounted=False)
    never = checks.number("age", age, infinite=True) == math.inf
    rows = 1 if never else checks.integer("age", age, minimum=1, maximum=MAX_AGES) + 1
    actions = np.full((rows, model.states), NOTHING)
    actions[:, -1] = REPLACE
    if not never:
        actions[-1] = REPLACE
    return Policy(actions=actions)


def best_fixed_age(model: Model) -> FixedAge:
    """The best replacement age of all. One forward pass over a machine's life costs every age."""
    check_model(model)
    prices = model.replacement_costs()
    best_age, best = math.inf, evaluate(model, fixed_age_policy(model, math.inf))
    alive = np.eye(model.states)[0]  # the discounted chance of each state, in the first life
    spent = failed = 0.0  # the discounted cost so far, and the discounted chance of having failed
    block = 64
    for age in range(MAX_AGES if np.isfinite(prices).all() else 0):
        if age % block == 0:
            table = Recurrence(model, age + np.arange(block))
        spent += alive @ table.operating[age % block]
        alive = alive @ table.step[age % block]
        spent, failed, alive[-1] = spent + alive[-1] * prices[-1], failed + alive[-1], 0
        cost = (spent + alive @ prices) / (1 - failed - alive.sum())
        if cost < best * (1 - 1e-9 * (best_age == math.inf)):
            best_age, best = age + 1, float(cost)
        if alive.sum() < 1e-15 or spent >= best * (1 - failed):  # no later age can do better
            break
    return FixedAge(age=best_age, cost=best, policy=fixed_age_policy(model, best_age))
