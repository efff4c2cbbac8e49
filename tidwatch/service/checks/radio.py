"""Listens to a live radio for a few seconds."""

import asyncio
from collections.abc import AsyncGenerator, Iterator, Mapping
from contextlib import aclosing

import numpy as np

from tidwatch.config.finding import Finding
from tidwatch.errors import InputError
from tidwatch.operators.doppler.clock_correction import no_reference
from tidwatch.operators.doppler.survey import SECONDS, Survey
from tidwatch.operators.monitor import CLIPPING, clipped_share, harmful_share
from tidwatch.science.channelizer import as_complex
from tidwatch.stream.feed import Feed
from tidwatch.stream.health import Health
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

_FAINTEST_STEPS = 1.0  # Any less, and the converter's own noise outweighs the antenna's.
_FLOAT_STEPS = 1e7  # Floats do not tell the converter's bits, so only silence is too faint.


def check_radio(feed: Feed, calls: Mapping[float, str | None]) -> Iterator[Finding]:
    """Report the level, each carrier in `calls`, and the stations that could measure the clock."""
    radio, carriers_hz = feed.radio, list(calls)
    assert radio
    survey = Survey(radio)
    data = np.concatenate([block.data[::16] for block in asyncio.run(_listen(feed, survey))])
    rms = float(as_complex(data).std()) / radio.full_scale
    steps = (
        127.5
        if data.dtype == np.uint8
        else radio.full_scale
        if radio.full_scale > 1
        else _FLOAT_STEPS
    )
    level = f"{feed.name} samples {radio.band} at {rms:.0%} of full scale"
    if (clipped_share(data) or 0.0) > harmful_share(radio.rate_hz):
        yield Finding(radio.station, f"{level}; {CLIPPING}", "fault")
    elif rms * steps < _FAINTEST_STEPS:
        yield Finding(radio.station, f"{level}; raise the gain, or check the antenna", "note")
    else:
        yield Finding(radio.station, level)

    heard = survey.carriers(carriers_hz)
    for carrier_hz in carriers_hz:
        name = f"{calls[carrier_hz]} on " * bool(calls[carrier_hz]) + f"{_khz(carrier_hz)} kHz"
        if carrier_hz in heard:
            shift_hz, snr = heard[carrier_hz]
            found = f"{10 * np.log10(snr):.0f} dB above the noise in 1 Hz, {shift_hz:+.0f} Hz off"
            yield Finding(radio.station, f"{name} is {found}")
        else:
            absent = f"{name} is not heard now; a sky wave may come only at night"
            yield Finding(radio.station, absent, "note")
    if carriers_hz:
        yield _clock(radio, survey.references(carriers_hz))


async def _listen(feed: Feed, survey: Survey) -> list[Samples]:
    assert isinstance(feed.batches, AsyncGenerator)
    blocks = []
    async with aclosing(feed.batches) as batches:
        async for batch in batches:
            for record in batch:
                if isinstance(record, Health):
                    raise InputError(record.state)
                if isinstance(record, Samples):
                    blocks.append(record)
                    if survey.add(record):
                        return blocks
    raise InputError(f"{feed.name}: it gave less than {SECONDS} s of samples")


def _clock(radio: Radio, shifts_hz: dict[float, float]) -> Finding:
    subject, clock = f"{radio.station} clock", radio.clock
    if not clock or clock.trusted:
        return Finding(subject, "it is trusted, so any drift will pass for Doppler shift", "note")
    if not shifts_hz:
        return Finding(subject, no_reference(clock), "fault")
    ppm = np.median([-1e6 * shift / (hz + clock.upconverter_hz) for hz, shift in shifts_hz.items()])
    found = f"{ppm:+.0f} ppm by {_khz(*shifts_hz)} kHz, the strongest first"
    if missing_hz := [hz for hz in clock.references_hz if hz not in shifts_hz]:
        return Finding(subject, f"{found}; {_khz(*missing_hz)} kHz is not heard", "note")
    if clock.upconverter_hz and len(shifts_hz) == 1:
        return Finding(subject, f"{found}; behind an upconverter, name a second station", "note")
    return Finding(subject, found)


def _khz(*frequencies_hz: float) -> str:
    return ", ".join(f"{hz / 1e3:.10g}" for hz in frequencies_hz)
