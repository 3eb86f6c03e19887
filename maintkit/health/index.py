"""A health index from several sensors: the Mahalanobis distance of a reading from a healthy baseline."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maintkit import checks
from maintkit.checks import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class HealthIndex:
    """`baseline` has a row for each reading of a healthy machine and a column for each sensor.

    The index is in standard deviations, and allows for the sensors' units and correlation. The rising `cuts`
    divide it into states: state k runs from cut k - 1 up to, but not including, cut k. So L states need L - 1
    cuts. Where the baseline and the readings are both pandas objects, sensors are matched by name.
    """

    baseline: Any
    cuts: Any
    _mean: Array = field(init=False, repr=False)
    _whiten: Array = field(init=False, repr=False)

    def __post_init__(self) -> None:
        readings = checks.array("baseline", self.baseline, shape=(None, None), minimum=-np.inf)
        count, sensors = readings.shape
        if not count > sensors > 0:
            raise ValueError(f"baseline needs more readings (rows) than sensors, not {count} of {sensors}")
        named = hasattr(self.baseline, "columns")
        names = list(self.baseline.columns) if named else list(range(sensors))
        constant = np.ptp(readings, axis=0) == 0
        if constant.any():
            raise ValueError(f"baseline: sensor {names[constant.argmax()]!r} never varies; leave it out")
        mean, spread = readings.mean(axis=0), readings.std(axis=0, ddof=1)
        _, sizes, directions = np.linalg.svd((readings - mean) / spread, full_matrices=False)
        if sizes[-1] < 1e-8 * sizes[0]:
            name = names[np.abs(directions[-1]).argmax()]
            raise ValueError(f"baseline: sensor {name!r} is a combination of the others; leave it out")
        cuts = checks.array("cuts", self.cuts, shape=(None,), positive=True)
        if not len(cuts) or (np.diff(cuts) <= 0).any():
            raise ValueError(f"cuts must list at least one value, and rise strictly, not {cuts.tolist()}")
        checks.store(
            self,
            baseline=self.baseline.copy() if named else readings,
            cuts=cuts,
            _mean=mean,
            _whiten=directions.T / sizes / spread[:, None] * np.sqrt(count - 1),
        )

    def distance(self, readings: Any) -> Any:
        """The index of one reading, or of each row of `readings`."""
        if hasattr(self.baseline, "columns") and hasattr(readings, "keys"):
            missing = [name for name in self.baseline.columns if name not in readings]
            if missing:
                raise ValueError(f"readings lack these sensors of the baseline: {missing}")
            readings = np.transpose([readings[name] for name in self.baseline.columns])
        values = checks.array("readings", readings, minimum=-np.inf)
        if values.shape[-1:] != self._mean.shape:
            raise ValueError(
                f"readings must have a column for each of {len(self._mean)} sensors, not {values.shape}"
            )
        return np.linalg.norm((values - self._mean) @ self._whiten, axis=-1)

    def state(self, readings: Any) -> Any:
        """The state of one reading, or of each row of `readings`."""
        return np.searchsorted(self.cuts, self.distance(readings), side="right")
