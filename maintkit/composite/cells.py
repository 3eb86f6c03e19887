"""One subsystem as a Markov decision process on N cells: states 0..N-1 are working, and N..2N-1 failed.

A run from cell k crosses into cell j when γt reaches e_kj = (j - k) / (N - j). Let G be the distribution of
γ, and F that of the time to failure. A run of length τ has not crossed, and works or has failed, with chances

    working(j) = ∫[γ < e/τ] (1 - F(τ | γ)) dG,
    failed(j)  = ∫[γ < e/τ] F(τ | γ) dG + ∫[γ > e/τ] F(e/γ | γ) dG.

Their differences in j are the transition probabilities, so a row sums to 1 by construction. The integrals run
over the normal score z of γ, in which any density's ends are smooth. F(e/γ | γ) does not depend on τ, and is
tabulated once.
"""

import math

import numpy as np

from maintkit.checks import Array
from maintkit.composite import quadrature
from maintkit.composite.model import LEAST_RATE, SHIFTS, Control, Subsystem
from maintkit.composite.quadrature import Primitive
from maintkit.markov import Process

TOLERANCE = 1e-7  # of the quadrature's own estimate, which is cautious
SCORES = np.array([-7, -5.5, -4.25, -3.25, -2.4, -1.6, -0.8, 0, 0.8, 1.6, 2.4, 3.25, 4.25, 5.5, 7])
MAX_TABLE = 16_000_000  # cells² x nodes, beyond which the scores are not refined
MAX_PANELS = 48
NEGLIGIBLE = 1e-14  # smaller chances are rounding, and would join cells that never communicate


class Runs:
    """What a run from each cell earns, for run lengths up to `longest`; and the nodes in γ behind it.

    `error` estimates the quadrature's relative error.
    """

    def __init__(self, subsystem: Subsystem, cells: int, shortest: float, longest: float) -> None:
        from scipy.special import ndtr

        self.subsystem, self.cells = subsystem, cells
        self.wear = np.arange(cells) / cells
        self.rate = subsystem._rate.at(self.wear)
        self.scores = SCORES
        while True:
            z, weights = quadrature.nodes(self.scores)
            self.density = np.exp(-(z**2) / 2)
            self.density /= (self.density * weights).sum()
            rates = self.rate.quantile(ndtr(z.reshape(-1, 1)))
            self.rates = rates.clip(min=LEAST_RATE).T.ravel()  # [cell, node], flat
            self._starts = np.repeat(self.wear, z.size)
            self.life = subsystem._life.at(self._starts, self.rates)
            trials = [*np.geomspace(shortest, longest, 3), *(e / self.rates for e in (0.03, 0.3, 3))]
            errors = np.max(
                [quadrature.doubt(self.scores, self.failing(t)).max(axis=0) for t in trials], axis=0
            )
            rough = np.flatnonzero(errors > max(TOLERANCE, errors.max() / 100))
            if not len(rough) or len(z) + len(rough) > min(
                MAX_PANELS, MAX_TABLE / cells**2 / quadrature.ORDER
            ):
                break
            self.scores = np.sort([*self.scores, *(self.scores[rough] + self.scores[rough + 1]) / 2])
        self._weights = (self.density * weights).ravel()
        first = shortest / 16
        edges = np.array([0, *np.geomspace(first, longest, math.ceil(math.log(longest / first, 3)) + 1)])
        self._earned, error = quadrature.adaptive(self._rates_at, edges, shortest, TOLERANCE, MAX_PANELS)
        self.error = error + float(errors.sum())

    def failing(self, time: Array | float) -> Array:
        """F(time | γ) times the density of the score, as [cell, panel, node]."""
        return self.life.below(time).reshape(self.cells, *self.density.shape) * self.density

    def earned(self, length: float) -> Array:
        """The mean income and the mean working time of a run from each cell."""
        return self._earned.at(np.arange(2 * self.cells), np.array(length)).reshape(2, -1)

    def _rates_at(self, times: Array) -> Array:
        """The mean rate of income, and the chance of still working, as [which, cell, time]."""
        working = 1 - self.life.below(times[:, None])
        wear = 1 - (1 - self._starts) / (1 + self.rates * times[:, None])
        rates = np.stack([self.subsystem._income.at(wear.clip(self._starts, 1)) * working, working])
        return (rates.reshape(2, len(times), self.cells, -1) @ self._weights).transpose(0, 2, 1)


class Chain:
    """The moves between cells, under one way of rounding wear to a cell."""

    def __init__(self, runs: Runs, rounding: str) -> None:
        self.runs, cells, shift = runs, runs.cells, SHIFTS[rounding]
        self._edges = np.arange(1, cells) - shift  # where cells 1.. begin, in units of 1 / N
        self._reach = (self._edges[:, None] - np.arange(cells)).clip(min=0) / (cells - self._edges[:, None])
        self._pairs = np.tril_indices(cells - 1, m=cells)  # (j - 1, k), for k < j
        table = [
            runs.failing(np.repeat(reach, runs.density.size) / runs.rates)[: j + 1].copy()
            for j, reach in enumerate(self._reach)
        ]
        self._on_the_way = Primitive(
            runs.scores, np.concatenate([np.empty((0, *runs.density.shape)), *table])
        )
        self._controls = [
            (failed, position, control, self._control(control), control._cost.at(runs.wear))
            for failed, controls in enumerate(runs.subsystem.controls)
            for position, control in enumerate(controls)
        ]

    def _control(self, control: Control) -> Array:
        """The chance [from, to] of each move by a control."""
        start = np.arange(self.runs.cells)
        with np.errstate(divide="ignore"):
            lower = 1 - control._share.at(self.runs.wear).below(1 - self._edges[:, None] / start).T
        lower[self._edges > start[:, None]] = 1  # the chance of ending below each edge
        return np.diff(lower, axis=1, prepend=0.0, append=1.0).clip(min=0)

    def _runs(self, lengths: Array) -> Array:
        """The chance [length, cell, state] of each end of a run."""
        from scipy.special import ndtri

        runs, cells, count = self.runs, self.runs.cells, len(lengths)
        edge, start = self._pairs
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = ndtri(runs.rate.below(self._reach / lengths[:, None, None])[:, edge, start])
        failing = np.concatenate([runs.failing(length) for length in lengths])
        rows = cells * np.arange(count)[:, None] + start
        below = np.zeros((2, count, cells, cells))  # working or failed, and ending in cell j or lower
        for ends, values in zip(below, (runs.density - failing, failing), strict=True):
            integral = Primitive(runs.scores, values)
            ends[:, start, edge] = integral.at(rows, scores)
            ends[..., -1] = integral.total.reshape(count, cells)
        below[1][:, start, edge] += self._on_the_way.total - self._on_the_way.at(np.arange(len(edge)), scores)
        below = np.minimum(np.maximum.accumulate(below, axis=-1), below[..., -1:])
        chances = np.concatenate(np.diff(below, axis=-1, prepend=0.0), axis=-1)
        chances[chances < NEGLIGIBLE] = 0
        return chances / chances.sum(axis=-1, keepdims=True)

    def process(self, period: float, criterion: str, step_cost: float = 0.0) -> Process:
        """Action a is the a-th control of a state's own list. `step_cost` is paid at every step."""
        cells = self.runs.cells
        downtimes = np.array([control.downtime for _, _, control, _, _ in self._controls])
        spans = period * np.maximum(np.ceil(downtimes / period), 1)
        wanted = (
            (spans - downtimes).clip(0, period) if criterion == "calendar" else np.full(len(spans), period)
        )
        lengths, which = np.unique(wanted, return_inverse=True)
        ends, earned = self._runs(lengths), [self.runs.earned(length) for length in lengths]

        shape = (max(map(len, self.runs.subsystem.controls)), 2, cells)
        transition = np.full((*shape, 2 * cells), 1 / (2 * cells))
        reward, duration = np.full(shape, -np.inf), np.ones(shape)
        for (failed, a, control, move, cost), run, span in zip(self._controls, which, spans, strict=True):
            income, working_time = earned[run] @ move.T
            transition[a, failed] = move @ ends[run]
            reward[a, failed] = income - cost - step_cost
            if criterion == "paper":
                reward[a, failed] /= period + control.downtime
            else:
                duration[a, failed] = span if criterion == "calendar" else control.downtime + working_time
        flat = (shape[0], 2 * cells)
        return Process(
            transition=transition.reshape(*flat, -1),
            reward=reward.reshape(flat),
            duration=duration.reshape(flat),
        )
