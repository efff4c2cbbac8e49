"""Virtual heights from ocean radars and ionosondes, after Markowski et al. (2025)."""

from functools import partial

from tidwatch.config.array import Array
from tidwatch.instruments import links
from tidwatch.instruments.array import array_detector
from tidwatch.instruments.base import Format, Instrument, Scenario
from tidwatch.sim.codar import coast, fmcw
from tidwatch.sources.products import codarsounder, giro
from tidwatch.stream.feed import Feed

# Offsets are given to the millisecond, which leaves the rest to the E echo.
CARL = Array(
    name="carl",
    codar={
        "transmitters": {
            name: {
                "position": coast.RADARS_DEG[name],
                "frequency_hz": emission.frequency_hz,
                "offset_s": round(emission.offset_s, 3),
            }
            for name, emission in fmcw.EMISSIONS.items()
        }
    },
)
# One whole sweep in each two minutes: a night of all of them is five billion samples.
SAMPLED = fmcw.Reception(listen_s=1.025)


def _sweeps(seed: int, start_s: float) -> Scenario:
    """The paper's night as IQ from four radars, with the heights of three ionosondes."""
    night = coast.night(seed, start_s)
    feeds = [fmcw.feed(night, radio, SAMPLED) for radio in fmcw.RADIOS]
    feeds.append(Feed.of("simulated ionosondes", night.soundings(CARL.name)))
    return Scenario([CARL], feeds, {CARL.name: night.sky.waves})


def _heights(seed: int, start_s: float) -> Scenario:
    """The same night as observations."""
    night = coast.night(seed, start_s)
    feed = Feed.of("simulated heights", night.observations(CARL.name))
    return Scenario([Array(name=CARL.name)], [feed], {CARL.name: night.sky.waves})


INSTRUMENT = Instrument(
    formats=(
        Format("codar-sounder JSON lines", codarsounder.recognises, links.read_sounder),
        Format(
            "GIRO text exports",
            giro.recognises,
            lambda source, array: giro.read(source.path, array.name),
        ),
    ),
    front_end=links.front_end,
    detectors={"height_km": partial(array_detector, "codar")},
    scenarios={"codar": _sweeps, "codar-heights": _heights},
)
