"""The best policy when time is worth g: one step of Dinkelbach's method.

With A(j, z, t) the mean failure loss less g times the time worked, from a look at step j in state z to
the age t, and M the matrix of surviving from one step to another, a look is worth

    V(j, z) = min( min over t of A(j, z, t),
                   min over k > j of A(j, z, kΔ) + Σ_y M_jk(z, y) (inspection_cost + V(k, y)) ).

Inside a step A has the slope Σ_y M(z, y) S_y (K h ψ - g). So its minimum is at an edge of a step, or where
that slope turns positive, or at t = ∞. Nothing is assumed to be monotone.
"""

from dataclasses import dataclass

import numpy as np

from maintkit.checks import Array
from maintkit.phm.model import baseline, risks
from maintkit.phm.policy import Flags
from maintkit.phm.quadrature import survival
from maintkit.phm.roots import first_true
from maintkit.phm.steps import Steps


@dataclass(frozen=True, kw_only=True, eq=False)
class Scan:
    """The ages at which slopes are sampled, [step, sample], and what holds there by state, whatever g is."""

    steps: Steps
    ages: Array
    alive: Array
    risks: Array
    parts: Array


def scan(steps: Steps) -> Scan:
    model, left = steps.model, steps.edges[:-1]
    life = baseline(model)
    # Where a step outlasts every unit, sample only the part in which some are alive.
    extinct = life.inverse_cumulative_hazard(life.cumulative_hazard(left) + 35 / model.hazard_ratios.min())
    right = np.fmin(steps.edges[1:], np.maximum(extinct, left))
    inside = np.linspace(1e-11, 1 - 1e-11, max(5, 512 // left.size))
    ages = np.minimum(
        left[:, None] + (right - left)[:, None] * inside, np.nextafter(steps.edges[1:, None], 0)
    )
    return Scan(
        steps=steps,
        ages=ages,
        alive=survival(model, left[:, None], ages),
        risks=risks(model, ages),
        parts=steps.part(ages.ravel()).reshape(*ages.shape, -1, 2),
    )


def best_actions(samples: Scan, rate: float, *, inspections: bool) -> tuple[Array, Flags]:
    """The tables `until` and `inspect` that attain V, for the steps in which there is a choice to make."""
    steps, model = samples.steps, samples.steps.model
    count, states = _open_steps(samples, rate), len(model.hazard_ratios)
    price = np.array([-rate, 1.0])
    turn_worth, turn_age = _best_turns(samples, rate, count)
    never = steps.remaining @ price
    until, inspect = np.empty((count, states)), np.empty((count, states), bool)
    # The worth of running to each edge and then replacing [:, 0], or inspecting [:, 1].
    ahead = np.zeros((count + 1, 2, states))
    ahead[count, 1] = model.inspection_cost + never[count]
    each = np.arange(states)
    # Rounding must not decide between equals: in the order below, a busier action has to be clearly better.
    reluctance = 1e-12 * model.replacement_cost * np.arange(5)[:, None]
    reluctance[-1] += 0 if inspections else np.inf
    for j in reversed(range(count)):
        later = ahead[j + 1 :]
        later[:] = (later.reshape(-1, states) @ steps.moves[j].T + steps.gains[j] @ price).reshape(
            later.shape
        )
        edge = later.argmin(axis=0)
        worths = np.vstack([never[j], np.zeros(states), turn_worth[j], later.min(axis=0)])
        ages = np.vstack(
            [np.full((2, states), [[np.inf], [steps.edges[j]]]), turn_age[j], steps.edges[j + 1 + edge]]
        )
        choice = (worths + reluctance).argmin(axis=0)
        until[j], inspect[j] = ages[choice, each], choice == 4
        ahead[j, 1] = model.inspection_cost + worths[choice, each]
    return until, inspect


def _open_steps(samples: Scan, rate: float) -> int:
    """How many steps pass before every state is worth keeping for good, or none is."""
    low, high = samples.steps.later_risks
    keep = np.append((samples.risks < rate).any(axis=(1, 2)), low < rate)
    drop = np.append((samples.risks > rate).any(axis=(1, 2)), high > rate)
    last = min(int(np.flatnonzero(flags).max(initial=0)) for flags in (keep, drop))
    return min(last + 1, len(samples.ages))


def _best_turns(samples: Scan, rate: float, count: int) -> tuple[Array, Array]:
    """For each look, the lowest A where its slope turns positive inside a step, and that age."""
    steps, model = samples.steps, samples.steps.model
    states, width = len(model.hazard_ratios), samples.ages.shape[1]
    price = np.array([-rate, 1.0])
    # Each is [state seen, step, ...], and is carried back one step at a time.
    slopes = np.moveaxis(samples.alive[:count] * (samples.risks[:count] - rate), -1, 0).copy()
    reach = np.repeat(np.eye(states)[:, None], count, axis=1)
    before = np.zeros((states, count, 1))
    parts = samples.parts[:count] @ price
    found = []
    for j in reversed(range(count)):
        for table in (slopes, reach, before):
            later = table[:, j + 1 :].reshape(states, -1)
            later[:] = steps.moves[j] @ later
        before[:, j + 1 :] += (steps.gains[j] @ price)[:, None, None]
        falling = slopes[:, j:] < 0
        z, k, q = np.unravel_index(
            np.flatnonzero(falling[..., :-1] & ~falling[..., 1:]), (states, count - j, width - 1)
        )
        if not z.size:
            continue
        k += j
        if z.size > np.unique(z).size:  # several turns for one state: rank them as if the slope were linear
            down, up, gap = slopes[z, k, q], slopes[z, k, q + 1], samples.ages[k, q + 1] - samples.ages[k, q]
            guess = (
                before[z, k, 0]
                + (reach[z, k] * parts[k, q]).sum(axis=1)
                + down / (down - up) * down * gap / 2
            )
            order = np.lexsort((guess, z))
            best = order[np.unique(z[order], return_index=True)[1]]
            z, k, q = z[best], k[best], q[best]
        found.append((np.full(z.size, j), z, k, q, before[z, k, 0], reach[z, k]))

    worth, age = np.full((2, count, states), np.inf)
    if found:
        rows, z, k, q, base, weights = map(np.concatenate, zip(*found, strict=True))

        def rising(ages: Array) -> Flags:
            margins = survival(model, steps.edges[k, None], ages) * (risks(model, ages) - rate)
            return (margins * weights[:, None]).sum(axis=-1) >= 0

        age[rows, z] = turns = first_true(rising, samples.ages[k, q], samples.ages[k, q + 1])
        worth[rows, z] = base + (weights * (steps.part(turns) @ price)).sum(axis=1)
    return worth, age
