"""Doppler shifts of AM and time-signal carriers, after Trop et al. (2025)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from tidwatch.config.array import Array
from tidwatch.config.finding import Finding
from tidwatch.config.paths import heard_by, paths
from tidwatch.errors import InputError
from tidwatch.instruments.array import array_detector, array_measure, check_shape
from tidwatch.instruments.base import Instrument, Places, Scenario
from tidwatch.operators.doppler.channelize import Channelize
from tidwatch.operators.doppler.clock_correction import CHANNEL_RATE_HZ, ClockCorrection
from tidwatch.operators.doppler.crop import REACH_HZ, Crop
from tidwatch.operators.doppler.spectra import HALF_WIDTH_HZ, HOP_S, RESOLUTION_HZ, Spectra
from tidwatch.operators.doppler.thumbnail import Thumbnail
from tidwatch.operators.doppler.track import Track
from tidwatch.science.doppler.tracking import f_region_shifts_hz
from tidwatch.sim.doppler import narrowband, nights
from tidwatch.sim.doppler.ring import BESIDE_WGY_DEG, RECEIVERS_DEG, WGY_DEG, WGY_HZ, Ring, lift_for
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sources.iq.samples import first_channel
from tidwatch.stream.feed import Feed
from tidwatch.stream.operator import Chain, Fork, Keyed, Map, Operator
from tidwatch.stream.quantity import Quantity
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Doppler, Samples, Spectrum

QUANTITY = Quantity("doppler_hz", "Hz", "Doppler", hours=4, at_fixed_points=True)
_WGY = Array(name="wgy", carrier_hz=WGY_HZ, transmitter=WGY_DEG)


def carriers(
    radio: Radio,
    carriers_hz: Sequence[float],
    follow: Callable[[float], Operator],
    shorten: float = 1.0,
) -> Operator:
    """Return the steps from a radio's samples to spectra, and `follow` for each carrier's.

    `shorten` divides the spectra's window and hop, for a recording too brief for them.
    """
    clock = radio.clock
    if clock is None:
        channels: Operator = Channelize(radio, carriers_hz)
    elif clock.trusted:
        channels = Channelize(radio, carriers_hz, CHANNEL_RATE_HZ)
    else:
        channels = ClockCorrection(radio, carriers_hz)

    def for_carrier(first: Spectrum) -> Operator:
        return Chain(Crop(), follow(first.carrier_hz)) if clock else follow(first.carrier_hz)

    half_width_hz = REACH_HZ if clock else HALF_WIDTH_HZ
    return Chain(
        Map((Samples,), first_channel),
        channels,
        Spectra(carriers_hz, RESOLUTION_HZ * shorten, HOP_S / shorten, half_width_hz),
        Keyed((Spectrum,), lambda each: each.carrier_hz, for_carrier),
    )


def _front_end(radio: Radio, arrays: Sequence[Array]) -> Operator | None:
    if not (heard := heard_by(radio, arrays)):
        return None
    radio = next((array.clocked(radio) for array in arrays if array.clock), radio)
    carriers_hz = list(dict.fromkeys(path.carrier_hz for path in heard))
    if own_hz := set(carriers_hz) & set(radio.clock.references_hz if radio.clock else ()):
        raise InputError(
            f"{radio.station}: the carrier at {min(own_hz):.10g} Hz is being measured, "
            "so it cannot be the reference in 'clock'"
        )

    def follow(carrier_hz: float) -> Operator:
        own = [path for path in heard if path.carrier_hz == carrier_hz]
        return Chain(
            *(Thumbnail(path.array, path.station, path.label_hz) for path in own),
            Track(),
            Fork(*(Map((Doppler,), path.observation) for path in own)),
        )

    return carriers(radio, carriers_hz, follow)


def _stations(array: Array, radios: Sequence[Radio]) -> Places:
    heard = [path for radio in radios for path in heard_by(radio, [array])]
    listed = [path for receiver in array.receivers.items() for path in paths(array, *receiver)]
    return {path.station: path.midpoint_deg for path in heard + listed if not path.is_reference}


def _check(array: Array, places_deg: Places, complete: bool) -> Iterator[Finding]:
    for name, each in array.transmitters.items():
        if complete and not any(station.endswith(f"-{name}") for station in places_deg):
            lost = f"{name} is outside the band, or too near to be heard by its sky wave"
            yield Finding(f"array {array.name}", f"{lost} ({each.carrier_hz:.10g} Hz)", "note")
    yield from check_shape(array, places_deg, complete)


def _am(seed: int, start_s: float) -> Scenario:
    """The WGY ring and its reference receiver as IQ, with one medium-scale wave."""
    wave = Wave(212.0, 171.0, 1500.0, lift_for(0.12, 1500.0), start_s + 3600, cycles=4.5)
    sky = Ionosphere(WGY_DEG, start_s, 4 * 3600.0, (wave,), seed)
    ring = Ring(sky, RECEIVERS_DEG | BESIDE_WGY_DEG)
    far = narrowband.Reception(two_hop_db=-12, lightning_per_minute=0.5, drift_hz_h=0.01)
    near = replace(far, ground_db=40)
    feeds = [
        narrowband.feed(ring, name, far if name in RECEIVERS_DEG else near)
        for name in ring.receivers_deg
    ]
    return Scenario([_WGY], feeds, {_WGY.name: sky.waves})


def _night(make: Callable[[int], Ring], seed: int, start_s: float) -> Scenario:
    """One of the scorecard's nights, as observations."""
    ring = make(seed)
    later_s = start_s - ring.sky.start_s
    rows = [replace(row, time_s=row.time_s + later_s) for row in ring.observations(_WGY.name)]
    waves = [replace(wave, start_s=wave.start_s + later_s) for wave in ring.sky.waves]
    return Scenario([_WGY], [Feed.of("simulated night", rows)], {_WGY.name: waves})


_NIGHTS = nights.WITH_A_WAVE | nights.WITHOUT_A_WAVE

INSTRUMENT = Instrument(
    "doppler",
    QUANTITY,
    partial(array_detector, limits=f_region_shifts_hz),
    partial(array_measure, limits=f_region_shifts_hz),
    check=_check,
    frequencies_hz=lambda array: array.carriers_hz,
    stations=_stations,
    front_end=_front_end,
    scenarios={"am": _am, **{name: partial(_night, make) for name, make in _NIGHTS.items()}},
)
