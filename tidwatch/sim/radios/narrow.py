"""What the stand-ins for receivers with narrow channels share: an antenna, and a pace."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from tidwatch.science.types import Complexes
from tidwatch.sim.radios.wideband import Envelope

GPS_EPOCH_S = 315_964_800 - 18  # In Unix time, less the leap seconds since.

# Returns once samples up to a Unix time may be sent, or False to switch the receiver off.
Pace = Callable[[float], bool]


def real_time(time_s: float) -> bool:
    """Wait until samples would have been taken."""
    time.sleep(max(time_s - time.time(), 0))
    return True


@dataclass(frozen=True)
class Antenna:
    """Hears `stations`, which are keyed by their frequencies in Hz, from `start_s` on."""

    stations: Mapping[float, Envelope]
    start_s: float = field(default_factory=time.time)
    noise: float = 0.002
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def channel(self, centre_hz: float, rate_hz: float, time_s: float, count: int) -> Complexes:
        """Return samples from a Unix time on."""
        elapsed_s = time_s - self.start_s + np.arange(count) / rate_hz
        data = self.noise * self.random.standard_normal(2 * count).view(complex)
        for frequency_hz, envelope in self.stations.items():
            if abs(offset_hz := frequency_hz - centre_hz) < rate_hz / 2:
                data += np.exp(2j * np.pi * offset_hz * elapsed_s) * envelope(elapsed_s)
        return np.asarray(data, np.complex64)
