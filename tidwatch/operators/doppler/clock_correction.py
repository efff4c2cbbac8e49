"""Takes a free-running clock's error out of the carriers, before their spectra are made."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tidwatch.errors import InputError
from tidwatch.operators.doppler.channelize import Channelize
from tidwatch.operators.doppler.consensus import SHORTEST_HISTORY, Consensus
from tidwatch.operators.doppler.survey import SECONDS, Survey, candidates, fewest_to_agree
from tidwatch.science.doppler import clock
from tidwatch.science.types import Complexes, Floats
from tidwatch.stream.health import Health, Part, Reporter, Subject
from tidwatch.stream.operator import Operator
from tidwatch.stream.radio import Clock, Radio
from tidwatch.stream.records import Samples

CHANNEL_RATE_HZ = 1000.0  # Holds a carrier that is up to 400 Hz off its channel.

_HOP_S = 0.5  # Long enough to read a phase, and short against a crystal's wander.
_FRAME_HOPS = 16  # Eight seconds, which is most of this operator's delay.
_LOST_FRAMES = SHORTEST_HISTORY + 4  # A new consensus gets time to form, and half a minute more.
_SEARCH_AGAIN_S = 30.0  # A survey of the whole band is costly.
_UNTUNED_HZ = 100.0  # Channels stay on their raster, which is cheaper, for shifts under this...
_RETUNE_HZ = 250.0  # ...and are laid out afresh once the clock has drifted this far from them.


def no_reference(settings: Clock) -> str:
    """Return what to tell a user whose clock cannot be measured."""
    if settings.references_hz:
        named = ", ".join(f"{hz:.10g}" for hz in settings.references_hz)
        return f"no usable clock reference: nothing is heard at {named} Hz"
    return "no usable clock reference: too few stations agree; name a local one in 'clock'"


def _require_candidates(radio: Radio, carriers_hz: Sequence[float]) -> None:
    settings = radio.clock or Clock()
    named = bool(settings.references_hz)
    if max(map(len, candidates(radio, carriers_hz))) < (1 if named else fewest_to_agree(settings)):
        lacking = "no station that 'clock' names" if named else "too few medium-wave channels"
        raise InputError(
            f"{radio.station}: the band, {radio.band}, holds {lacking} to measure the clock on; "
            "name a local station inside it, or set 'clock' to \"trusted\""
        )


class ClockCorrection(Operator):
    """Yields samples shaped (time, carriers), as a perfect clock would. Delay: nine seconds.

    It searches the band for the references, follows their phase, and turns each carrier back by
    its share. Without a reference it yields no samples, says so in a `Health`, and searches on.
    """

    accepts = (Samples,)
    heavy = True

    def __init__(self, radio: Radio, carriers_hz: Sequence[float]) -> None:
        self._radio = radio
        self._settings = radio.clock or Clock()
        self._carriers_hz = carriers_hz
        _require_candidates(radio, carriers_hz)
        self._consensus = Consensus(self._settings)
        self._survey = Survey(radio)
        self._lock: _Lock | None = None
        self._searched_s = -math.inf
        self._reporter = Reporter()

    def process(self, record: Samples) -> Iterator[Samples | Health]:
        # Decisions fall at fixed counts of samples, wherever the blocks end.
        period = SECONDS * max(1, round(record.rate_hz))
        edges = range(-record.first % period or period, len(record.data), period)
        for start, end in pairwise([0, *edges, len(record.data)]):
            piece = replace(record, first=record.first + start, data=record.data[start:end])
            if self._lock:
                yield from self._lock.take(piece)
            time_s = record.anchor_s + piece.first // period * period / record.rate_hz
            searching = not self._lock and abs(time_s - self._searched_s) >= _SEARCH_AGAIN_S
            surveyed = searching and self._survey.add(piece)
            if (record.first + end) % period == 0:
                yield from self._search(time_s) if surveyed else self._review(time_s)

    def _search(self, time_s: float) -> Iterator[Health]:
        shifts_hz = self._survey.references(self._carriers_hz)
        self._survey = Survey(self._radio)
        if shifts_hz:
            self._lock = _Lock(self._radio, self._carriers_hz, shifts_hz, self._consensus)
        else:
            self._searched_s = time_s
            yield from self._tell(time_s, no_reference(self._settings), {"references": 0.0})

    def _review(self, time_s: float) -> Iterator[Health]:
        if not (lock := self._lock):
            return
        if lock.missed >= _LOST_FRAMES:
            self._lock = None
            yield from self._tell(time_s, no_reference(self._settings), {"references": 0.0})
        elif lock.off_tune_hz > _RETUNE_HZ:
            self._lock = None
        elif lock.ppm is not None and not lock.missed:
            references = float(len(self._consensus.believed_hz))
            yield from self._tell(time_s, "ok", {"references": references, "clock_ppm": lock.ppm})

    def _tell(self, time_s: float, state: str, metrics: dict[str, float]) -> list[Health]:
        subject = Subject(Part.CLOCK, self._radio.station)
        return self._reporter.news(Health(subject, time_s, state, None, metrics))


class _Lock:
    """Channels for the carriers and the references, tuned to where a survey found them."""

    def __init__(
        self,
        radio: Radio,
        carriers_hz: Sequence[float],
        shifts_hz: Mapping[float, float],
        consensus: Consensus,
    ) -> None:
        settings = radio.clock or Clock()
        named_hz = list(filter(radio.hears, settings.references_hz))
        self._references_hz = named_hz or list(shifts_hz)
        self._consensus = consensus
        self._count = len(carriers_hz)
        channels_hz = [*carriers_hz, *self._references_hz]
        self._levers = clock.levers(channels_hz, settings.upconverter_hz)
        self._tunes_hz = _tunes_hz(channels_hz, shifts_hz)
        self._channelize = Channelize(radio, list(channels_hz + self._tunes_hz), CHANNEL_RATE_HZ)
        self._held: Samples | None = None
        self._turns = np.zeros((self._count, 1))
        self.missed = 0
        self.off_tune_hz = 0.0
        self.ppm: float | None = None

    def take(self, piece: Samples) -> Iterator[Samples]:
        for block in self._channelize.process(piece):
            held = self._held
            follows = held and (held.anchor_s, held.first + len(held.data))
            if held and follows == (block.anchor_s, block.first):
                block = replace(held, data=np.concatenate([held.data, block.data]))
            hop = max(1, round(_HOP_S * block.rate_hz))
            step = _FRAME_HOPS * hop
            while len(block.data) >= step + 2 * hop:
                data = self._correct(block.data[: step + 2 * hop], block.rate_hz, hop)
                if data is not None:
                    yield replace(block, first=block.first + hop, data=data)
                block = replace(block, first=block.first + step, data=block.data[step:])
            self._held = block

    def _correct(self, frame: Complexes, rate_hz: float, hop: int) -> Complexes | None:
        """Return the carriers of a frame, without its first and last hop."""
        count, tunes_hz = self._count, self._tunes_hz[:, None]
        in_channel_hz = clock.follow(frame[:, count:], rate_hz, hop)
        errors = self._consensus.errors(self._references_hz, in_channel_hz + tunes_hz[count:])
        if errors is None:
            self.missed += 1
            return None
        believed = np.isin(self._references_hz, self._consensus.believed_hz)
        self.missed, self.off_tune_hz = 0, float(np.abs(in_channel_hz[believed]).max())
        shifts_hz = self._levers[:count] @ errors
        self.ppm = -1e6 * float(shifts_hz[0].mean() / self._levers[0].sum())
        steps = np.repeat((shifts_hz - tunes_hz[:count]) / rate_hz, hop, axis=1)
        turns = self._turns + steps.cumsum(axis=1)
        self._turns = turns[:, -1:] % 1
        angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32).T
        return np.asarray(frame[hop:-hop, :count] * (np.cos(angles) - 1j * np.sin(angles)))


def _tunes_hz(channels_hz: Sequence[float], shifts_hz: Mapping[float, float]) -> Floats:
    """Tune every channel to where the nearest reference was found."""
    nearest_hz = (min(shifts_hz, key=lambda found: abs(found - hz)) for hz in channels_hz)
    tunes_hz = np.rint([shifts_hz[hz] for hz in nearest_hz])
    return np.asarray(tunes_hz * (np.abs(tunes_hz).max() > _UNTUNED_HZ))
