"""A radio that hears one tone, in 16-bit samples that it counts and times itself."""

import itertools
import time
from typing import Literal

import numpy as np

from tidwatch.errors import InputError
from tidwatch.sources.radios.base import LiveRadio


class Synthesiser:
    name, sample_type = "synthesiser", "cs16"

    def __init__(self, rate_hz, shift_hz):
        self._rate_hz, self._shift_hz = round(rate_hz), shift_hz

    def read(self, deliver):
        random, start_s = np.random.default_rng(0), time.time() - 3600
        for first in itertools.count(0, self._rate_hz):
            angles = (
                2
                * np.pi
                * self._shift_hz
                * (first / self._rate_hz + np.arange(self._rate_hz) / self._rate_hz)
            )
            pairs = random.normal(3000 * np.column_stack([np.cos(angles), np.sin(angles)]), 300)
            time_s = start_s + first / self._rate_hz
            time.sleep(max(time_s - time.time(), 0))
            if not deliver(pairs.astype("<i2").tobytes(), first, time_s):
                return

    def cancel(self):
        pass


class ToyRadio(LiveRadio):
    kind: Literal["synthesiser"]
    shift_hz: float = 0.0

    def driver(self):
        return Synthesiser(self.rate_hz, self.shift_hz)

    def check(self):
        if abs(self.shift_hz) > self.rate_hz / 2:
            raise InputError("the synthesiser cannot reach so far")
