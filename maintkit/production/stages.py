"""The cost of a stage: an inspection and the gap of l periods that it opens.

With P the transition matrix and β the discount factor, let u be the mean cost by state from the next
inspection on, and W_m the cost of m unseen periods without maintenance before it:

    W_0 = u,        W_(m+1) = run + β P W_m.

Maintenance in the a-th period renews the machine, so what follows it, β P[0] W_(l-a), is one number for all
states. What precedes it, `until[a]`, does not depend on the gap or on u. Each decision's cost is a sum of
such parts, which the solvers combine in their own ways.
"""

import numpy as np

from maintkit.checks import Array
from maintkit.production.model import Model


class Stages:
    """The parts of a stage's cost that depend on the model alone.

    carry_on, maintain_now  [state, demand]: an inspected period, without and with maintenance
    run                     [state]: an unseen period without maintenance
    until                   [a, state], a ≥ 2: periods 2..a of a gap, with maintenance in the a-th
    step, discount          β P, and the powers of β
    """

    def __init__(self, model: Model) -> None:
        def shortage(lost: Array | float, rates: Array) -> Array:
            made = np.maximum(model.period_length - lost, 0) * rates
            return model.shortage_cost * np.maximum(model.demands - made[:, None], 0)

        self.chances = chances = model.demand_probabilities
        as_new = np.full(model.states, model.rates[0])
        look, price = model.inspection_time, model.inspection_cost
        self.carry_on = price + shortage(look, model.rates)
        self.maintain_now = (
            price + model.maintenance_cost[:, None] + shortage(look + model.maintenance_time, as_new)
        )
        self.run = shortage(0.0, model.rates) @ chances
        self.step = model.discount_factor * model.transition
        self.discount = model.discount_factor ** np.arange(model.periods + 1)
        self.until = np.full((model.periods + 1, model.states), np.inf)
        unseen = model.maintenance_cost + shortage(model.maintenance_time, as_new) @ chances
        for a in range(2, model.periods + 1):
            self.until[a] = self.step @ unseen
            unseen = self.run + self.until[a]

    def ahead(self, later: Array, gap: int) -> Array:
        """β P W_m for m = 0 .. gap - 1, as [..., m, state], from u = `later` as [..., state]."""
        ahead = np.empty((*later.shape[:-1], gap, len(self.run)))
        for m in range(gap):
            ahead[..., m, :] = later @ self.step.T
            later = self.run + ahead[..., m, :]
        return ahead

    def decision_costs(self, ahead: Array) -> Array:
        """The cost of each decision 0..gap, as [state, demand, decision], from one tail's `ahead`."""
        gap = len(ahead)
        renewed = self.discount[:gap] * ahead[::-1, 0]
        rest = np.column_stack([ahead[-1], self.until[1 : gap + 1].T + renewed])
        costs = self.carry_on[:, :, None] + rest[:, None, :]
        costs[:, :, 1] = self.maintain_now + renewed[0]
        return costs

    def least_costs(self, ahead: Array) -> Array:
        """The least over decisions for many tails at once, as [tail, state, demand], from their `ahead`."""
        gap = ahead.shape[1]
        renewed = self.discount[:gap] * ahead[:, ::-1, 0]
        rest = np.minimum(ahead[:, -1], (self.until[1 : gap + 1] + renewed[:, :, None]).min(axis=1))
        return np.minimum(self.carry_on + rest[:, :, None], self.maintain_now + renewed[:, :1, None])
