"""Lifetime distributions, seen through their cumulative hazard H(t) = -log P(life > t)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from maintkit import checks
from maintkit.checks import Array


@dataclass(frozen=True, kw_only=True)
class Weibull:
    """The lifetime with H(t) = (t / scale) ** shape. It wears out where `shape` is above 1.

    Arrays of shapes and scales describe a fleet, for the functions that say they take one.
    """

    shape: Any
    scale: Any

    def __post_init__(self) -> None:
        for name in ("shape", "scale"):
            checks.store(self, **{name: checks.number_or_array(name, getattr(self, name), positive=True)})
        try:
            np.broadcast(self.shape, self.scale)
        except ValueError:
            raise ValueError("shape and scale must have the same length, one entry for each asset") from None

    def cumulative_hazard(self, age: ArrayLike) -> Array:
        """H(age)."""
        with np.errstate(over="ignore"):
            return (np.maximum(age, 0.0) / self.scale) ** self.shape

    def inverse_cumulative_hazard(self, level: ArrayLike) -> Array:
        """The age at which H reaches `level`."""
        with np.errstate(over="ignore"):
            return self.scale * np.asarray(level, dtype=float) ** (1 / self.shape)

    def hazard(self, age: ArrayLike) -> Array:
        """The failure rate H'(age). It is infinite at age 0 where `shape` is below 1."""
        with np.errstate(divide="ignore", over="ignore"):
            return self.shape / self.scale * (np.maximum(age, 0.0) / self.scale) ** (self.shape - 1)

    def sf(self, age: ArrayLike) -> Array:
        """The chance of surviving past `age`."""
        return np.exp(-self.cumulative_hazard(age))

    def mean(self) -> Any:
        """The mean life."""
        from scipy.special import gamma

        return self.scale * gamma(1 + 1 / self.shape)


@dataclass(frozen=True)
class SciPyLifetime:
    """A frozen SciPy distribution behind the methods of `Weibull`."""

    distribution: Any

    def cumulative_hazard(self, age: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return 0.0 - self.distribution.logsf(age)

    def inverse_cumulative_hazard(self, level: ArrayLike) -> Array:
        level = np.asarray(level, dtype=float)
        ages = np.empty(level.shape)
        early = level < 0.5  # each tail is inverted from the side that keeps its digits
        with np.errstate(all="ignore"):
            ages[early] = self.distribution.ppf(-np.expm1(-level[early]))
            ages[~early] = self.distribution.isf(np.exp(-level[~early]))
        return ages[()]

    def hazard(self, age: ArrayLike) -> Array:
        """The failure rate; infinite where no unit survives, to floating-point precision."""
        with np.errstate(all="ignore"):
            log_survival = self.distribution.logsf(age)
            rate = np.exp(self.distribution.logpdf(age) - log_survival)
        return np.where(np.isneginf(log_survival), np.inf, rate)[()]

    def sf(self, age: ArrayLike) -> Array:
        return np.exp(-self.cumulative_hazard(age))

    def mean(self) -> Any:
        return float(self.distribution.mean())


Lifetime = Weibull | SciPyLifetime


def as_lifetime(value: Any, name: str = "lifetime") -> Lifetime:
    """One unit's lifetime, from a `Weibull` or a frozen continuous SciPy distribution of ages."""
    if isinstance(value, SciPyLifetime):
        return value
    if isinstance(value, Weibull):
        if np.ndim(value.shape) or np.ndim(value.scale):
            raise ValueError(f"{name} must describe one unit: give one shape and one scale, not arrays")
        return value
    if not (hasattr(value, "dist") and hasattr(value.dist, "pdf")):
        raise TypeError(
            f"{name} must be maintkit.Weibull(shape=, scale=) or a frozen continuous SciPy distribution, "
            f"such as scipy.stats.gamma(2, scale=10), not {value!r:.80}"
        )
    start = value.support()[0]
    if np.ndim(start):
        raise ValueError(f"{name} must describe one unit: give each parameter as one number")
    if np.isnan(start):
        raise ValueError(f"{name} has parameters that scipy.stats.{value.dist.name} does not accept")
    if start < 0:
        raise ValueError(f"{name} allows negative ages; truncate it at 0, as scipy.stats.truncnorm does")
    return SciPyLifetime(value)
