"""What others have measured of the surroundings: geomagnetic indices, and neutral winds."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Name = Literal["kp", "hp30", "ae_nt", "ie_nt", "east_m_s", "north_m_s"]


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """Finite values at rising times. Each holds from its time for `step_s`, and a gap has none."""

    name: Name
    times_s: NDArray[np.float64]
    values: NDArray[np.float64]
    step_s: float

    def at(self, time_s: float) -> float | None:
        """Return the value that holds at a time."""
        index = int(np.searchsorted(self.times_s, time_s, "right")) - 1
        holds = index >= 0 and time_s < self.times_s[index] + self.step_s
        return float(self.values[index]) if holds else None

    def between(self, first_s: float, last_s: float) -> "Series":
        """Return the values that hold at any time in a span."""
        kept = (self.times_s + self.step_s > first_s) & (self.times_s <= last_s)
        return Series(self.name, self.times_s[kept], self.values[kept], self.step_s)
