"""Ionosonde profiles and GNSS TEC, through the N-D periodogram of Hughes et al. (2024)."""

from functools import partial

from tidwatch.config.array import Array
from tidwatch.instruments.base import Format, Instrument, Scenario
from tidwatch.instruments.sounding_config import Sounding
from tidwatch.instruments.soundings import detector
from tidwatch.sim.ionosphere import Ionosphere
from tidwatch.sim.sounding import networks
from tidwatch.sources.products import madrigal, sao
from tidwatch.sources.recording import Recording
from tidwatch.stream.feed import Feed


def _read_madrigal(source: Recording, array: Array) -> list[Feed]:
    settings = array.settings(Sounding, "sounding")
    return madrigal.read(source.path, array.name, settings.elevation_mask_deg, settings.covers)


def _ionosonde(seed: int, start_s: float) -> Scenario:
    """Twelve ionosondes, and the paper's largest wave with its fronts descending at 70°."""
    wave = networks.papers_wave(start_s + 1800, cycles=4.0)
    sky = Ionosphere(networks.CENTRE_DEG, start_s, 12 * 3600.0, (wave,), seed)
    rows = networks.Ionosondes(sky, step_km=20.0).observations("australia")
    feed = Feed.of("simulated ionosondes", rows)
    return Scenario([Array(name="australia")], [feed], {"australia": sky.waves})


INSTRUMENT = Instrument(
    formats=(
        Format(
            "SAO",
            sao.recognises,
            lambda source, array: sao.read(source.path, array.name, source.station),
        ),
        Format("Madrigal line-of-sight TEC", madrigal.recognises, _read_madrigal),
    ),
    detectors={
        "log_density": partial(detector, "ionosonde", 6 * 3600.0),
        "tec_tecu": partial(detector, "gnss", 3 * 3600.0),
    },
    scenarios={"ionosonde": _ionosonde},
)
