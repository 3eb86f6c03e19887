"""Rules that never look at wear. One subsystem is watched only from one intervention to the next.

A row holds where a subsystem is (N working cells, then N failed ones), what it has earned and the time that
has passed. A routine step moves the working part on and leaves the failed part waiting, so it is one matrix.
After m - 1 of them the rows describe a semi-Markov chain from one intervention to the next.
"""

import math
from itertools import product

import numpy as np

from maintkit import markov
from maintkit.checks import Array
from maintkit.composite.laws import TRIAL_WEARS
from maintkit.composite.model import Subsystem, TimeRule

LONGEST = 1024  # the largest `every` tried, short of never


def rule_gain(process: markov.Process, rule: TimeRule) -> float:
    """The gain of one subsystem's rule, from new."""
    cells = process.reward.shape[1] // 2
    if rule.every == math.inf:
        return float(markov.evaluate(process, np.repeat([rule.routine, rule.corrective], cells))[0])
    rows = _rows(process)
    first = np.vstack([rows[rule.preventive, :cells], rows[rule.corrective, cells:]])
    cycle = first @ np.linalg.matrix_power(_routine(rows, rule.routine), int(rule.every) - 1)
    chain = markov.Process(
        transition=cycle[None, :, :-2], reward=cycle[None, :, -2], duration=cycle[None, :, -1]
    )
    return float(markov.evaluate(chain, np.zeros(2 * cells))[0])


def best_rule(process: markov.Process, subsystem: Subsystem) -> tuple[float, TimeRule]:
    """The best rule with the cheapest routine control. `every` rises by 1 up to 32, then by 3 to 6%."""
    cells = process.reward.shape[1] // 2
    working, failed = subsystem.controls
    routine = int(np.argmin([control._cost.at(TRIAL_WEARS).sum() for control in working]))
    rows = _rows(process)
    step, stride = _routine(rows, routine), 1
    rivals = [
        TimeRule(every=math.inf, preventive=routine, corrective=z, routine=routine)
        for z in range(len(failed))
    ]
    pairs = [(y, z) for y, z in product(range(len(working)), range(len(failed))) if y != routine]
    preventive, corrective = np.array(pairs, dtype=int).reshape(-1, 2).T
    rows = np.nan_to_num(rows, neginf=0.0)
    best, every, start = -math.inf, 1, np.eye(2 * cells)[:, :1]
    found = []
    while pairs and every <= LONGEST and (every == 1 or rows[:, :, :cells].sum(axis=2).max() > 1e-6):
        cycles = np.concatenate([rows[preventive, :cells], rows[corrective, cells:]], axis=1)
        # Visits from new, slightly discounted: enough to rank the rules, and never singular.
        visits = np.linalg.solve((1 + 1e-10) * np.eye(2 * cells) - cycles[..., :-2].transpose(0, 2, 1), start)
        reward, time = (visits * cycles[..., -2:]).sum(axis=1).T
        if (reward / time).max() > best:
            best, (y, z) = (reward / time).max(), pairs[(reward / time).argmax()]
            found = [TimeRule(every=every, preventive=y, corrective=z, routine=routine)]
        if every == 32 * stride:
            step, stride = step @ step, 2 * stride
        rows, every = rows @ step, every + stride
    return max(((rule_gain(process, rule), rule) for rule in rivals + found), key=lambda pair: pair[0])


def _rows(process: markov.Process) -> Array:
    return np.dstack([process.transition, process.reward, process.duration])


def _routine(rows: Array, control: int) -> Array:
    step = np.eye(rows.shape[-1])
    cells = rows.shape[1] // 2
    step[:cells] = rows[control, :cells]
    return step
