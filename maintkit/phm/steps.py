"""A unit's life as a table of steps, which every solver works from.

Step k has a matrix T_k of surviving it and then moving, and a vector a_k of (time worked, failure loss) by
state. Whatever is worth x at the end of step k is worth a_k + T_k x at its start.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from maintkit import checks
from maintkit.checks import Array, Indices
from maintkit.phm import quadrature
from maintkit.phm.model import Model, baseline, losses, probe, risks, transitions

MAX_STEPS = 4096
NEGLIGIBLE = 1e-14
TOO_FINE = f"step is too short for this lifetime: decisions reach past {MAX_STEPS} steps; use a longer step"


@dataclass(frozen=True, kw_only=True, eq=False)
class Steps:
    model: Model
    edges: Array  # step k runs from edges[k] to edges[k + 1]
    moves: Array  # T[k, from, to]
    gains: Array  # a[k, state, (time, loss)]
    remaining: Array  # the same from each edge on, for a unit left to fail
    survivors: float  # the most that any starting state leaves alive at the last edge
    later_risks: tuple[float, float]  # the range of K h ψ past the last edge
    error: float  # relative
    panel_starts: Array
    panel_sums: Array  # (time, loss) from the start of a panel's step to the start of the panel

    def step_of(self, ages: Array) -> Indices:
        return np.searchsorted(self.edges, ages, side="right") - 1

    def part(self, ages: Array) -> Array:
        """(time, loss) by state, from the start of each age's step to that age."""
        panel = np.searchsorted(self.panel_starts, ages, side="right") - 1
        since = self.edges[self.step_of(ages)]
        return (
            self.panel_sums[panel]
            + quadrature.integrate(self.model, since, self.panel_starts[panel], ages)[0]
        )


def steps_from(model: Model, age: float = 0.0) -> Steps:
    """The steps from `age` until no unit is left, or `MAX_STEPS` of them and then a summed tail."""
    return _steps_from(model, age, probe(checks.instance("model", model, Model)))


@lru_cache(maxsize=4)
def _steps_from(model: Model, age: float, _probe: bytes) -> Steps:
    first = math.floor(age / model.step + 1e-9)
    edges = np.append(age, model.step * (first + np.arange(1, MAX_STEPS + 1)))
    moves, survivors = _moves(model, edges, first)
    edges = edges[: len(moves) + 1]
    if survivors > 0.9:
        raise ValueError(TOO_FINE)
    starts, values, errors = quadrature.panels(model, edges)
    firsts = np.searchsorted(starts, edges[:-1])
    gains = np.add.reduceat(values, firsts)
    sums = np.zeros_like(values)
    for panel in np.setdiff1d(np.arange(starts.size), firsts, assume_unique=True):
        sums[panel] = sums[panel - 1] + values[panel - 1]

    remaining = np.zeros((edges.size, *gains.shape[1:]))
    doubt, later_risks = remaining[-1].copy(), (math.inf, -math.inf)
    if len(moves) == MAX_STEPS:
        remaining[-1], doubt, later_risks = _tail(model, first + MAX_STEPS)
    step_errors = np.add.reduceat(errors, firsts)
    for k in reversed(range(len(moves))):
        remaining[k] = gains[k] + moves[k] @ remaining[k + 1]
        doubt = step_errors[k] + moves[k] @ doubt
    return Steps(
        model=model,
        edges=edges,
        moves=moves,
        gains=gains,
        remaining=remaining,
        survivors=survivors,
        later_risks=later_risks,
        error=float((doubt / (remaining[0] + 1e-300)).sum(axis=1).max()) + quadrature.TOLERANCE,
        panel_starts=starts,
        panel_sums=sums,
    )


def _moves(model: Model, edges: Array, first: int) -> tuple[Array, float]:
    """T for each step until survival is negligible, and the survival then."""
    alive = np.eye(len(model.hazard_ratios))
    moves = []
    for chunk in np.arange(MAX_STEPS).reshape(-1, 64):
        staying = quadrature.survival(model, edges[chunk], edges[chunk + 1])
        for move in staying[:, :, None] * transitions(model, first + chunk + 1):
            moves.append(move)
            alive = alive @ move
            if alive.max() * len(moves) < NEGLIGIBLE:
                return np.array(moves), 0.0
    return np.array(moves), float(alive.sum(axis=1).max())


def _tail(model: Model, first: int) -> tuple[Array, Array, tuple[float, float]]:
    """(time, loss) for a unit left to fail from step `first`, its error, and the range of K h ψ on the way.

    A heavy tail can last billions of steps. It is summed over spans that double in length, each at two
    resolutions and extrapolated. Past 2^40 steps the spans are taken to shrink geometrically.
    """
    alive = np.eye(len(model.hazard_ratios))
    total, error = np.zeros((2, len(alive), 2))
    low, high, latest = math.inf, -math.inf, math.inf
    for doublings in range(3, 32):
        (coarse, coarse_move), (fine, move) = (
            _span(model, first, 256 << i, doublings + 1 - i) for i in (0, 1)
        )
        gained = alive @ (fine + (fine - coarse) / 3)
        total += gained
        error += alive @ np.abs(fine - coarse) / 3
        risk = risks(model, model.step * np.linspace(first, first + (512 << doublings), 512))
        low, high = min(low, risk.min()), max(high, risk.max())
        alive = alive @ np.maximum(move + (move - coarse_move) / 3, 0)
        first += 512 << doublings
        if alive.max() * first < 1e-10:
            return total, error, (low, high)
        ratio, latest = gained[:, 0].max() / latest, gained[:, 0].max()
    if ratio > 0.99:
        raise ValueError("lifetime has an infinite mean at these hazard_ratios; use one with a lighter tail")
    rest = gained * ratio / (1 - ratio)
    return total + rest, error + rest / 100, (low, high)


def _span(model: Model, first: int, blocks: int, doublings: int) -> tuple[Array, Array]:
    """a and T over `blocks` blocks of 2^`doublings` steps, the steps of a block taken to be alike."""
    size = 1 << doublings
    marks = first + size * np.arange(blocks + 1)
    with np.errstate(invalid="ignore"):
        spent = np.fmin(np.diff(baseline(model).cumulative_hazard(model.step * marks)), np.inf)
    rate = np.maximum(spent[:, None] * model.hazard_ratios / size, 1e-300)
    middles = marks[:-1] + size // 2
    failed = -np.expm1(-rate)
    gains = np.stack(
        [model.step * failed / rate, failed * losses(model, model.step * middles.astype(float))], axis=-1
    )
    moves = np.exp(-rate)[:, :, None] * transitions(model, middles)
    for _ in range(doublings):
        gains, moves = gains + moves @ gains, moves @ moves
    while len(moves) > 1:
        gains, moves = gains[::2] + moves[::2] @ gains[1::2], moves[::2] @ moves[1::2]
    return gains[0], moves[0]
