"""What a simulator returns: a mean with its standard error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from maintkit import checks
from maintkit.checks import Array

MAX_RUNS = 100_000_000


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A simulated `mean`, its standard error `stderr`, and the number of independent `runs` behind it."""

    mean: float
    stderr: float
    runs: int

    def __repr__(self) -> str:
        return f"{self.mean:.6g} ± {self.stderr:.2g} (simulated, {self.runs:,} runs)"


def seeded(seed: Any) -> np.random.Generator:
    """The generator for a checked `seed`; None draws a fresh one."""
    return np.random.default_rng(None if seed is None else checks.integer("seed", seed))


def check_runs(runs: Any, seed: Any) -> tuple[int, np.random.Generator]:
    """The checked number of runs, and the generator for `seed`."""
    return checks.integer("runs", runs, minimum=2, maximum=MAX_RUNS), seeded(seed)


def batches(runs: int, size: int = 100_000) -> Iterator[int]:
    """`runs` cut into batch sizes, which bounds a simulator's working memory."""
    return (min(size, runs - done) for done in range(0, runs, size))


def sample_mean(values: Array) -> Estimate:
    """The mean of independent runs."""
    stderr = float(values.std(ddof=1)) / math.sqrt(values.size)
    return Estimate(mean=float(values.mean()), stderr=stderr, runs=values.size)


def ratio_of_means(totals: Array, lengths: Array) -> Estimate:
    """A long-run rate from independent cycles, with the delta method's standard error."""
    rate = float(totals.sum() / lengths.sum())
    stderr = sample_mean(totals - rate * lengths).stderr / float(lengths.mean())
    return Estimate(mean=rate, stderr=stderr, runs=totals.size)
