"""Advice for one unit, in plain words."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from maintkit import checks
from maintkit.display import Summary, rounded

if TYPE_CHECKING:
    from maintkit.repairable.solution import Solution


@dataclass(frozen=True, kw_only=True, repr=False)
class Advice(Summary):
    """The `action` is "repair", "replace", "keep running", "get a quote" or "draw lots"; `reason` says why.

    `repair_cost_limit` is the most worth paying for this repair, and None for a working unit.
    `age_limit` is the virtual age at which to replace the unit that runs on after the action, and
    `time_to_replacement` how long from now that is. Both are infinite for never.
    """

    action: str
    reason: str
    repair_cost_limit: float | None
    age_limit: float
    time_to_replacement: float

    def _summary(self) -> tuple[str, dict[str, str]]:
        then = "no replacement is planned"
        if math.isfinite(self.time_to_replacement):
            then = f"replace in {rounded(self.time_to_replacement)}, unless it fails first"
        return self.action.capitalize(), {"why": self.reason, "then": then}


def _at_failure(
    solution: "Solution", most: float, quote: float | None, age: float, count: int
) -> tuple[str, str]:
    policy = solution.policy
    if most == -math.inf:
        cause = "the policy replaces at this failure" if solution.model.repair else "it cannot be repaired"
        return "replace", cause
    if policy.repair_probability < 1:
        chance = policy.repair_probability
        return "draw lots" if chance else "replace", f"the policy repairs with probability {chance:.3g}"
    if most == math.inf:
        return "repair", "the policy repairs at any price"
    quotes = solution._system.quotes(np.array([[age]]), count)
    if quote is None and not quotes.fixed and most > 0:
        return "get a quote", f"repair if it costs at most {rounded(most)}, and otherwise replace"
    cost = quotes.mean.item() if quote is None else quote
    if cost <= most:
        return "repair", f"the repair costs {rounded(cost)}, and is worth up to {rounded(most)}"
    return "replace", f"the repair costs {rounded(cost)}, and is worth only {rounded(max(most, 0.0))}"


def advise(
    solution: "Solution", age: Any, failed: Any, quote: Any, remaining: Any, count: Any, start_age: Any
) -> Advice:
    age, count = checks.number("age", age), checks.integer("count", count)
    if remaining is not None:
        remaining = checks.number("remaining", remaining, infinite=True)
    if start_age is not None:
        start_age = checks.number("start_age", start_age)
    if quote is not None:
        quote = checks.number("quote", quote)
    state = {"age": age, "remaining": remaining, "count": count, "start_age": start_age}
    most = None
    if checks.flag("failed", failed):
        most = solution.repair_cost_limit(**state)
        action, reason = _at_failure(solution, most, quote, age, count)
    elif quote is not None:
        raise ValueError("a quote is for a failed unit: leave out quote, or pass failed=True")
    elif (limit := solution.age_limit(**state)) <= age:
        action, reason = "replace", f"at age {rounded(age)}, running on would cost more than a new unit"
    else:
        action = "keep running"
        reason = (
            f"its age limit is {rounded(limit)}"
            if math.isfinite(limit)
            else "replacing it early does not pay"
        )
    if action == "replace":
        state |= {"age": 0.0, "count": 0, "start_age": 0.0}
    elif failed and solution.model.repair is not None:
        after = solution.model.repair.age_after(start_age or 0.0, age)
        state |= {"age": after, "count": count + 1, "start_age": after}
    limit = solution.age_limit(**state)
    wait = limit - state["age"]
    if math.isfinite(solution.policy.period):
        wait = min(wait, solution.policy.period if remaining is None else remaining)
    return Advice(
        action=action, reason=reason, repair_cost_limit=most, age_limit=limit, time_to_replacement=wait
    )
