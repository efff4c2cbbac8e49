"""Tidy simulated nights through the real graph, beside the paper's recipe and an oracle."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle

import numpy as np

from benchmarks import _peers, _scoring
from benchmarks._measure import print_table
from benchmarks._scoring import Finding, alerts, errors, finds, holds, on_all_cores, share
from tidwatch.config.array import Array
from tidwatch.operators.doppler.spectra import Spectra
from tidwatch.operators.doppler.track import Track
from tidwatch.sim.doppler import narrowband, nights
from tidwatch.sim.doppler.ring import RECEIVERS_DEG, WGY_DEG, WGY_HZ
from tidwatch.sim.ionosphere import Wave
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Event, Samples

WGY = Array(name="wgy", carrier_hz=WGY_HZ, transmitter=WGY_DEG)
_CALIBRATION_SEEDS = range(12)

# Speeds in m/s and directions of the twelve events in Table 2 of Trop et al. (2025).
TROP_EVENTS = (
    (478, 180), (673, 135), (358, 157.5), (150, 315), (267, 135), (538, 180),
    (335, 135), (859, 225), (332, 225), (229, 315), (418, 225), (299, 180),
)  # fmt: skip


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


def _alert_states(kind: str, seed: int) -> list[Event]:
    ring = (nights.WITH_A_WAVE | nights.WITHOUT_A_WAVE)[kind](seed)
    return _scoring.alert_states([Feed.of(kind, ring.observations(WGY.name))], WGY)


def _summary(results: Sequence[tuple[Wave, Sequence[Finding]]]) -> dict[str, str]:
    found = [(wave, [each for each in all_ if finds(each, wave)]) for wave, all_ in results]
    best = [(wave, max(hits, key=lambda each: each.coherence)) for wave, hits in found if hits]
    percent, degrees = np.median([errors(each, wave) for wave, each in best], axis=0)
    waits = [(hits[0].detected_at_s - wave.start_s) / wave.period_s for wave, hits in found if hits]
    summary = {
        "found": share([bool(hits) for _, hits in found]),
        "median error": f"{percent:.1f} %, {degrees:.1f}°",
        "median alert after onset": f"{np.median(waits):.1f} periods",
    }
    if isinstance(best[0][1], Event):
        summary |= {
            "found as the night's only alert": share(
                [len(all_) == 1 and finds(all_[0], wave) for wave, all_ in results]
            ),
            "speed intervals that hold the truth": share([holds(e, w)[0] for w, e in best]),
            "azimuth intervals that hold the truth": share([holds(e, w)[1] for w, e in best]),
        }
    return summary


def _first_alerts(firsts: Sequence[tuple[Wave, Event]]) -> str:
    percent, degrees = np.median([errors(event, wave) for wave, event in firsts], axis=0)
    period = np.median([abs(event.period_s / wave.period_s - 1) for wave, event in firsts])
    held = share([errors(event, wave)[1] <= event.azimuth_error_deg for wave, event in firsts])
    return f"{percent:.0f} %, {degrees:.0f}°, period {100 * period:.0f} %; azimuth held in {held}"


def waves(seeds: range) -> None:
    """Print the table of nights with and without a wave."""
    paper, rows = Paper(), []
    for name, make in nights.WITH_A_WAVE.items():
        ours, firsts, papers, oracles = [], [], [], []
        alerted = on_all_cores(partial(_alert_states, name), seeds)
        for ring, states in zip(map(make, seeds), alerted, strict=True):
            [wave], table = ring.sky.waves, ring.observations(WGY.name)
            night = _peers.Night.of(table)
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
        half = seeds[: len(seeds) // 2]
        tables = [make(seed).observations(WGY.name) for seed in half]
        ours = share([bool(each) for each in on_all_cores(partial(_alert_states, name), half)])
        theirs = share([bool(paper(_peers.Night.of(table))) for table in tables])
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
        found = (f"{e.speed_m_s:.0f} m/s, {e.azimuth_deg:.0f}°" for e in alerts(feeds, WGY))
        rows.append((f"{speed_m_s} m/s, {azimuth_deg}°", "; ".join(found) or "missed"))
    print_table(("Truth", "Detected"), rows)


if __name__ == "__main__":
    _scoring.main(__doc__, waves, tracker, table_2, nights=100)
