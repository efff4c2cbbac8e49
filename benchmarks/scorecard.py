"""Seeded nights through the real graph, beside the paper's recipe and an oracle.

The detector's constants were chosen on seeds below 1000; these nights start there.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from benchmarks import _peers
from benchmarks._measure import print_table, real_data
from tidwatch.config.array import Array
from tidwatch.operators.doppler.spectra import Spectra
from tidwatch.operators.doppler.track import Track
from tidwatch.science.geometry import turn_deg
from tidwatch.service.serve import Outputs, serve
from tidwatch.sim.doppler import narrowband, nights
from tidwatch.sim.doppler.ring import RECEIVERS_DEG, WGY_DEG, WGY_HZ
from tidwatch.sim.ionosphere import Wave
from tidwatch.sources.recording import Recording, open_recording
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Event, Observation, Samples

WGY = Array(name="wgy", carrier_hz=WGY_HZ, transmitter=WGY_DEG)
WWV = Array(name="wwv", carrier_hz=10e6, transmitter="WWV")
_CALIBRATION_SEEDS = range(12)

Finding = Event | _peers.Detection
# Speeds in m/s and directions of the twelve events in Table 2 of Trop et al. (2025).
TROP_EVENTS = (
    (478, 180), (673, 135), (358, 157.5), (150, 315), (267, 135), (538, 180),
    (335, 135), (859, 225), (332, 225), (229, 315), (418, 225), (299, 180),
)  # fmt: skip


def replay(feeds: Sequence[Feed], array: Array = WGY) -> list[object]:
    """Return all that the graph makes of some feeds."""
    records: list[object] = []
    serve(feeds, [array], Outputs(), records.append)
    return records


def alerts(feeds: Sequence[Feed], array: Array = WGY) -> list[Event]:
    """Return each alert in its last state as one, so that a retracted alert counts too."""
    return list({event.id: event for event in _alert_states(feeds, array)}.values())


def _alert_states(feeds: Sequence[Feed], array: Array = WGY) -> list[Event]:
    return [each for each in replay(feeds, array) if isinstance(each, Event) and each.is_alert]


def errors(found: Finding, wave: Wave) -> tuple[float, float]:
    """Return the error in speed, in per cent, and in direction, in degrees."""
    return (
        100 * abs(found.speed_m_s / wave.speed_m_s - 1),
        abs(turn_deg(wave.azimuth_deg, found.azimuth_deg)),
    )


def finds(found: Finding, wave: Wave) -> bool:
    """Return whether this is the wave: in time, within 35 % and within 25°."""
    percent, degrees = errors(found, wave)
    in_time = wave.start_s < found.detected_at_s < wave.end_s + 2 * wave.period_s + 3300
    return in_time and percent < 35 and degrees < 25


class Paper:
    """The paper's recipe, with the lowest threshold that keeps 60 other empty nights silent."""

    def __init__(self) -> None:
        self.threshold = max(
            detection.coherence
            for make in nights.WITHOUT_A_WAVE.values()
            for seed in _CALIBRATION_SEEDS
            for detection in _peers.paper_detections(
                _peers.Night.of(make(seed).observations("wgy"))
            )
        )

    def __call__(self, night: _peers.Night) -> list[_peers.Detection]:
        return [s for s in _peers.paper_detections(night) if s.coherence > self.threshold]


def _share(hits: Sequence[bool]) -> str:
    return f"{sum(hits)} of {len(hits)}"


def _summary(results: Sequence[tuple[Wave, Sequence[Finding]]]) -> dict[str, str]:
    found = [(wave, [each for each in all_ if finds(each, wave)]) for wave, all_ in results]
    best = [(wave, max(hits, key=lambda each: each.coherence)) for wave, hits in found if hits]
    percent, degrees = np.median([errors(each, wave) for wave, each in best], axis=0)
    waits = [(hits[0].detected_at_s - wave.start_s) / wave.period_s for wave, hits in found if hits]
    summary = {
        "found": _share([bool(hits) for _, hits in found]),
        "median error": f"{percent:.1f} %, {degrees:.1f}°",
        "median alert after onset": f"{np.median(waits):.1f} periods",
    }
    if isinstance(best[0][1], Event):
        low_high = ((wave, *event.speed_interval_m_s) for wave, event in best)
        summary |= {
            "found as the night's only alert": _share(
                [len(all_) == 1 and finds(all_[0], wave) for wave, all_ in results]
            ),
            "speed intervals that hold the truth": _share(
                [low <= wave.speed_m_s <= (high or np.inf) for wave, low, high in low_high]
            ),
            "azimuth intervals that hold the truth": _share(
                [errors(event, wave)[1] <= event.azimuth_error_deg for wave, event in best]
            ),
        }
    return summary


def _first_alerts(firsts: Sequence[tuple[Wave, Event]]) -> str:
    percent, degrees = np.median([errors(event, wave) for wave, event in firsts], axis=0)
    period = np.median([abs(event.period_s / wave.period_s - 1) for wave, event in firsts])
    held = _share([errors(event, wave)[1] <= event.azimuth_error_deg for wave, event in firsts])
    return f"{percent:.0f} %, {degrees:.0f}°, period {100 * period:.0f} %; azimuth held in {held}"


def waves(seeds: range) -> None:
    """Print the table of nights with and without a wave."""
    paper, rows = Paper(), []
    for name, make in nights.WITH_A_WAVE.items():
        ours, firsts, papers, oracles = [], [], [], []
        for ring in map(make, seeds):
            [wave], table = ring.sky.waves, ring.observations(WGY.name)
            night = _peers.Night.of(table)
            states = _alert_states([Feed.of(name, table)])
            ours.append((wave, list({each.id: each for each in states}.values())))
            firsts += [(wave, each) for each in states[:1]]
            papers.append((wave, paper(night)))
            oracles.append((wave, [_peers.oracle(night, wave)]))
        theirs, told = _summary(papers), {"median error": _summary(oracles)["median error"]}
        for key, value in _summary(ours).items():
            rows.append(
                (f"{name.title()} waves: {key}", value, theirs.get(key, ""), told.get(key, ""))
            )
        rows.append((f"{name.title()} waves: the first alert", _first_alerts(firsts), "", ""))
    for name, make in nights.WITHOUT_A_WAVE.items():
        tables = [make(seed).observations(WGY.name) for seed in seeds[: len(seeds) // 2]]
        ours = _share([bool(alerts([Feed.of(name, table)])) for table in tables])
        theirs = _share([bool(paper(_peers.Night.of(table))) for table in tables])
        rows.append((f"Nights that alert without a wave: {name}", ours, theirs, ""))
    print_table(("", "tidwatch", f"Paper's recipe (C > {paper.threshold:.2f})", "Oracle"), rows)


def tracker(seeds: range) -> None:
    """Print how often the trace is within 16 mHz of the truth, beside the strongest peak."""
    rows = []
    for name, reception in narrowband.HARD_CASES.items():
        ours, peaks, spectra_count = [], [], 0
        for seed, station in zip(seeds[: len(seeds) // 10], cycle(RECEIVERS_DEG)):
            ring = nights.strong(seed)
            data = narrowband.baseband(ring, station, reception)[:, None]
            spectra = Spectra([WGY_HZ]).run(
                [Samples(ring.sky.start_s, 0, narrowband.RATE_HZ, data)]
            )
            spectra_count += len(spectra)
            tracked = [(each.time_s, each.doppler_hz) for each in Track().run(spectra)]
            strongest = [(s.time_s, s.offsets_hz[abs(s.amplitudes).argmax()]) for s in spectra]
            for hits, trace in ((ours, tracked), (peaks, strongest)):
                times_s, values_hz = np.array(trace).T
                hits.extend(abs(values_hz - ring.doppler_hz(station, times_s)) < 0.016)
        shares = (np.mean(ours), len(ours) / spectra_count, np.mean(peaks))
        rows.append((name, *(f"{100 * share:.1f} %" for share in shares)))
    print_table(("Case", "Within 16 mHz", "Spectra read", "Strongest peak alone"), rows)


def table_2(seeds: range) -> None:
    """Print what comes of the paper's twelve events, simulated as IQ."""
    rows = []
    for seed, (speed_m_s, azimuth_deg) in enumerate(TROP_EVENTS, seeds.start):
        ring = nights.trop_event(seed, speed_m_s, azimuth_deg)
        feeds = [narrowband.feed(ring, name, narrowband.Reception()) for name in ring.receivers_deg]
        found = (f"{e.speed_m_s:.0f} m/s, {e.azimuth_deg:.0f}°" for e in alerts(feeds))
        rows.append((f"{speed_m_s} m/s, {azimuth_deg}°", "; ".join(found) or "missed"))
    print_table(("Truth", "Detected"), rows)


def shifted(seeds: range) -> None:
    """Print how often the real traces alert once each station is rolled by hours."""
    if not (folder := real_data()):
        return
    feeds = open_recording(Recording(path=folder / "wwv-2024-07-26"), WWV)
    real = [each for each in replay(feeds, WWV) if isinstance(each, Observation)]
    start_s = min(row.time_s for row in real)
    span_s = max(row.time_s for row in real) - start_s + 33.5
    stations, alerted = sorted({row.station for row in real if not row.reference}), []
    for seed in seeds:
        places = np.random.default_rng(seed).permutation(len(stations)) / len(stations)
        shifts_s = dict(zip(stations, (span_s * places).tolist(), strict=True))
        rows = [
            replace(row, time_s=start_s + (row.time_s - start_s + shifts_s[row.station]) % span_s)
            for row in real
            if not row.reference
        ]
        alerted.append(bool(alerts([Feed.of("shifted", rows)], WWV)))
    print(f"Real traces, each station shifted by hours: {_share(alerted)} nights alert.\n")


def main() -> None:
    parts = {part.__name__: part for part in (waves, tracker, table_2, shifted)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--nights", type=int, default=100)
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name](range(options.first_seed, options.first_seed + options.nights))


if __name__ == "__main__":
    main()
