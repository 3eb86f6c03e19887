"""Markov decision processes: backward induction, and two solvers for the long-run reward.

In a `Process`, action a in state i earns r[a, i], takes the mean time t[a, i] and leads to state j with
probability P[a, i, j]. A policy's gain g (reward per unit time, by starting state) and bias h satisfy

    g = P g,        h = r - g t + P h.

`policy_iteration` solves these on each closed class in turn, so periodic chains and chains with several
closed classes need no special care. `value_iteration` needs no linear solve, and brackets the best gain
between min(Uv - v) and max(Uv - v), where U is the Bellman operator.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintkit import checks
from maintkit.checks import Array

__all__ = ["LongRun", "Process", "evaluate", "policy_iteration", "value_iteration"]

Indices = NDArray[np.intp]

TIE = 1e-12  # values this close, relative to their size, differ only by rounding
MAX_ITERATIONS = 2_000


def cheapest(costs: Array) -> tuple[Array, Indices]:
    """The least of some non-negative costs along the last axis, and the first choice that ties with it."""
    least = costs.min(axis=-1)
    return least, (costs <= least[..., None] * (1 + TIE)).argmax(axis=-1)


def backward_induction(
    stages: Iterable[Any], action_costs: Callable[[Any, Array], Array], terminal: Array
) -> Iterator[tuple[Array, Indices]]:
    """The least costs and the best actions of each of `stages`, which are listed from the last to the first.

    `action_costs(stage, later)` has the actions on its last axis; `later` is the next stage's least costs.
    """
    later = terminal
    for stage in stages:
        later, actions = cheapest(action_costs(stage, later))
        yield later, actions


def whole_numbers(name: str, value: Any, **limits: Any) -> Indices:
    """A read-only table of whole numbers, such as a policy. `limits` are those of `checks.array`."""
    values = checks.array(name, value, **{"maximum": 2**31, **limits})
    if values.size == 0 or (values != np.round(values)).any():
        raise ValueError(f"{name} must hold whole numbers, and at least one")
    table = values.astype(np.intp)
    table.flags.writeable = False
    return table


def draw(rng: np.random.Generator, matrix: Array, rows: Indices) -> Indices:
    """One random outcome from each of the given rows of a stochastic matrix. For simulators."""
    chance = rng.random(len(rows))
    outcomes = np.zeros(len(rows), dtype=np.intp)
    for threshold in np.cumsum(matrix, axis=1).T[:-1]:
        outcomes += chance >= threshold[rows]
    return outcomes


@dataclass(frozen=True, kw_only=True, eq=False)
class Process:
    """`transition[action, state, next state]`, with `reward` and `duration` as [action, state].

    A reward of -inf forbids the action in that state. Without `duration`, every step takes one unit of time.
    """

    transition: Array
    reward: Array
    duration: Any = 1.0

    def __post_init__(self) -> None:
        reward = checks.array("reward", self.reward, shape=(None, None), minimum=-math.inf, infinite=True)
        if np.isposinf(reward).any() or not np.isfinite(reward).any(axis=0).all():
            raise ValueError("reward must be finite, or -inf to forbid an action; allow one in every state")
        transition = checks.probabilities(
            "transition", self.transition, shape=(*reward.shape, reward.shape[1])
        )
        shape = None if np.isscalar(self.duration) else reward.shape
        duration = checks.array("duration", self.duration, shape=shape, positive=True)
        checks.store(
            self, transition=transition, reward=reward, duration=np.broadcast_to(duration, reward.shape)
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class LongRun:
    """An action for each state, with its `gain` and `bias` by state. The best gain is within `error`."""

    policy: Indices
    gain: Array
    bias: Array
    error: float
    iterations: int


def evaluate(process: Process, policy: Any) -> Array:
    """The gain of `policy` (an action for each state), from each starting state."""
    return _gain_and_bias(process, _checked_policy("policy", process, policy))[0]


def policy_iteration(process: Process, *, start: Any = None, tolerance: float = 1e-6) -> LongRun:
    """The policy with the best gain from every state, by Howard's method for several closed classes.

    `start` is a first guess at the policy. A warning says so where rounding leaves the gain in doubt by more
    than `tolerance` times the largest rate of reward.
    """
    tolerance = checks.number("tolerance", tolerance, positive=True)
    reward, duration = process.reward, process.duration
    allowed = np.isfinite(reward)
    policy = (reward / duration).argmax(axis=0) if start is None else _checked_policy("start", process, start)
    states = np.arange(len(policy))
    # Leaving out the chance of staying keeps a rare move from being lost in 1 - P[i, i].
    moves = process.transition.copy()
    moves[:, states, states] = 0
    leaving = moves.sum(axis=2)

    def drift(values: Array) -> tuple[Array, Array]:
        """The mean change in `values` over a step, and the size of the terms behind it."""
        return moves @ values - leaving * values, moves @ np.abs(values) + leaving * np.abs(values)

    seen: set[bytes] = set()
    while True:
        seen.add(policy.tobytes())
        gain, bias = _gain_and_bias(process, policy)
        eligible, improved = allowed, policy
        if np.ptp(gain) > 0:  # first make for the best closed class, and only then look at the bias
            rise, size = drift(gain)
            eligible = allowed & (rise >= -100 * TIE * size)
            eligible[policy, states] = True
            improved = _improve(policy, np.where(allowed, rise, -np.inf), 100 * TIE * size)
        rise, size = drift(bias)
        advantage = np.where(eligible, reward - gain * duration + rise, -np.inf)
        settled = np.array_equal(improved, policy)
        if settled:
            improved = _improve(policy, advantage, TIE / 100 * (size + np.abs(gain) * duration))
        if improved.tobytes() in seen or len(seen) == MAX_ITERATIONS:
            break
        policy = improved

    residual = advantage / duration
    error = float(max(residual.max(), 0) - min(residual[policy, states].min(), 0))
    if not settled:
        error = max(error, float(np.ptp(gain)))
    if error > tolerance * np.abs(reward / duration)[policy, states].max():
        warnings.warn(
            f"policy iteration found the gain only to within {error:.2g}: "
            "some states are left so rarely that rounding hides the rest",
            RuntimeWarning,
            stacklevel=2,
        )
    return LongRun(policy=policy, gain=gain, bias=bias, error=error, iterations=len(seen))


def sweeps(process: Process, step: float = 1.0) -> Iterator[LongRun]:
    """Relative value iteration from v = 0, without end. Each sweep brackets the best gain by `gain ± error`.

    The greedy policy's gain lies in the same bracket. A `step` below the shortest duration moves only part
    of the way to Uv, which lets a periodic chain settle.
    """
    values = np.zeros(process.reward.shape[1])
    count = 0
    while True:
        count += 1
        rates = (process.reward + process.transition @ values - values) / process.duration
        best = rates.max(axis=0)
        lower, upper = best.min(), best.max()
        values = values + step * (best - best[0])
        yield LongRun(
            policy=rates.argmax(axis=0),
            gain=np.full(len(values), (lower + upper) / 2),
            bias=values,
            error=float(upper - lower) / 2,
            iterations=count,
        )


def value_iteration(process: Process, *, tolerance: float = 1e-6, max_sweeps: int = 100_000) -> LongRun:
    """A policy whose gain is within the absolute `tolerance` of the best, from every state.

    It raises RuntimeError where the bounds do not meet, as when the best gain depends on the starting state.
    """
    tolerance = checks.number("tolerance", tolerance, positive=True)
    max_sweeps = checks.integer("max_sweeps", max_sweeps, minimum=1)
    step = 0.9 * process.duration[np.isfinite(process.reward)].min()
    for result in islice(sweeps(process, step), max_sweeps):
        if 2 * result.error < tolerance:
            return result
    raise RuntimeError(
        f"after {max_sweeps:,} sweeps the gain is known only as {result.gain[0]:.6g} ± {result.error:.2g}. "
        "The chain mixes slowly or has several closed classes: use policy_iteration"
    )


def _checked_policy(name: str, process: Process, policy: Any) -> Indices:
    actions, states = process.reward.shape
    policy = whole_numbers(name, policy, shape=(states,), maximum=actions - 1)
    forbidden = np.isinf(process.reward[policy, np.arange(states)])
    if forbidden.any():
        raise ValueError(f"{name} takes a forbidden action in state {forbidden.argmax()}")
    return policy


def _improve(policy: Indices, score: Array, noise: Array) -> Indices:
    """The best-scoring actions, keeping the present one unless it loses by more than rounding."""
    states = np.arange(len(policy))
    best = (score - noise).argmax(axis=0)
    return np.where((score - noise)[best, states] > (score + noise)[policy, states], best, policy)


def _closed_classes(matrix: Array) -> list[Indices]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    size = len(matrix)
    rows, columns = np.divmod(np.flatnonzero(matrix != 0).astype(np.int32), size)
    starts = np.searchsorted(rows, np.arange(size + 1)).astype(np.int32)
    graph = csr_array((np.ones(len(rows)), columns, starts), shape=matrix.shape)
    count, labels = connected_components(graph, connection="strong")
    closed = np.ones(count, dtype=bool)
    closed[labels[rows[labels[rows] != labels[columns]]]] = False
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(closed)]


def _gain_and_bias(process: Process, policy: Indices) -> tuple[Array, Array]:
    """The bias is 0 at the first state of each closed class."""
    states = np.arange(len(policy))
    reward, duration = process.reward[policy, states], process.duration[policy, states]
    flow = -process.transition[policy, states]  # becomes I - P
    flow[states, states] = 0
    flow[states, states] = -flow.sum(axis=1)
    gain, bias = np.zeros((2, len(states)))
    transient = np.ones(len(states), dtype=bool)
    classes = _closed_classes(flow)
    for members in classes:
        system = flow[members][:, members]
        system[:, 0] = duration[members]
        bias[members] = _solve(system, reward[members])
        gain[members], bias[members[0]] = bias[members[0]], 0
        transient[members] = False
    if transient.any():
        inner, outer = flow[transient][:, transient], flow[transient][:, ~transient]
        gains = gain[~transient]
        if np.ptp(gains) == 0:
            gain[transient] = gains[0]
        else:
            gain[transient] = _solve(inner, -outer @ gains).clip(gains.min(), gains.max())
        bias[transient] = _solve(inner, (reward - gain * duration)[transient] - outer @ bias[~transient])
    return gain, bias


def _solve(system: Array, right: Array) -> Array:
    try:
        solution: Any = np.linalg.solve(system, right)
    except np.linalg.LinAlgError:
        solution = np.full(len(right), np.nan)
    if not np.isfinite(solution).all():
        raise RuntimeError(
            "some states are left so rarely that the gain cannot be found in floating point: "
            "set negligible transition probabilities to 0"
        )
    return solution
