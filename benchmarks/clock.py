"""How near a stock dongle's traces come to a perfect clock's."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import resample_poly

from benchmarks._measure import cpu_s, print_table, real_data
from tidwatch.config.array import Array
from tidwatch.instruments.doppler import carriers
from tidwatch.operators.doppler.track import Track
from tidwatch.sim.doppler.ring import WGY_DEG, Ring, lift_for
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.radios import wideband
from tidwatch.sim.radios.dongle import DIRECT_STEP_HZ, Crystal, Dongle, sky_wave
from tidwatch.sources.recording import Recording, open_recording
from tidwatch.stream import utc
from tidwatch.stream.radio import Clock, Radio
from tidwatch.stream.records import Doppler, Samples

START_S = 1_700_000_000.0
UPCONVERTER_HZ = 129.6e6
# Channels from the carrier, in steps of a twelfth of the band.
LOCAL, DISTANT = (4, -3, 2, -5), (-4, -2, -1, 1, 3)


@dataclass(frozen=True)
class Trial:
    """A carrier with a TID on it, among local stations and sky waves, through a stock dongle."""

    named: int  # How many of the local stations are named; none leaves it to the consensus.
    upconverter_hz: float = 0.0
    carrier_hz: float = 810e3
    tuning_step_hz: float = DIRECT_STEP_HZ
    local: int = 3
    off_channel_hz: float = 1.0  # The other transmitters' own error, rms.
    rate_hz: float = 240e3
    duration_s: float = 3000.0
    seed: int = 0

    def channel_hz(self, number):
        return self.carrier_hz + number * max(10e3, self.rate_hz / 12)

    def dongle(self):
        wave = Wave(212.0, 171.0, 1500.0, lift_for(0.12, 1500.0), START_S - 1000)
        sky = Ionosphere(WGY_DEG, START_S, self.duration_s, (wave,), self.seed)
        random = sky.random("stations")
        stations = {self.carrier_hz: sky_wave(Ring(sky), "hanover", 0.02)}
        for number in LOCAL[: self.local]:
            stations[self.channel_hz(number)] = wideband.steady(
                random.normal(0, self.off_channel_hz), 0.05
            )
        for number, station in zip(DISTANT, Ring(sky).receivers_deg, strict=True):
            ring = Ring(replace(sky, seed=self.seed + 1000), background_hz=0.04)
            stations[self.channel_hz(number)] = sky_wave(
                ring, station, 0.08, random.normal(0, self.off_channel_hz)
            )
        crystal, other = Crystal(20, 0.5, self.seed), Crystal(-3, 0.5, self.seed + 1000)
        return Dongle(stations, crystal, self.upconverter_hz, other, self.tuning_step_hz)

    def blocks(self, dongle):
        first, tuned_hz = 0, self.radio(None).centre_hz + dongle.upconverter_hz
        for data in dongle.samples(tuned_hz, self.rate_hz, 0, self.duration_s):
            yield Samples(START_S, first, self.rate_hz, data)
            first += len(data)

    def radio(self, clock):
        return Radio("hanover", self.rate_hz, self.carrier_hz + 5e3, clock=clock)

    def trace(self, dongle, clock):
        return _trace(self.radio(clock), self.carrier_hz, self.blocks(dongle))

    def errors_hz(self):
        dongle = self.dongle()
        named_hz = tuple(map(self.channel_hz, LOCAL[: self.named]))
        alone = Dongle({self.carrier_hz: dongle.stations[self.carrier_hz]})
        return _compare(
            self.trace(dongle, Clock(named_hz, self.upconverter_hz)),
            replace(self, rate_hz=20e3).trace(alone, None),
        )


def _trace(radio, carrier_hz, blocks):
    readings = carriers(radio, [carrier_hz], lambda _: Track()).run(blocks)
    return {each.time_s: each.doppler_hz for each in readings if isinstance(each, Doppler)}


def _compare(corrected, perfect):
    """Return the corrected trace less a perfect clock's, and the share of it that is there."""
    errors_hz = [corrected[time_s] - perfect[time_s] for time_s in corrected if time_s in perfect]
    return np.array(errors_hz), len(errors_hz) / len(perfect)


def _row(name, errors_hz, share):
    return name, f"{1e3 * errors_hz.std():.1f}", f"{errors_hz.mean():+.3f}", f"{share:.0%}"


TRIALS = {
    "810 kHz, one named, exact tuning": Trial(1, tuning_step_hz=0, off_channel_hz=0),
    "810 kHz, one named": Trial(1),
    "810 kHz, consensus": Trial(0),
    "10 MHz through the tuner, one named": Trial(1, carrier_hz=10e6, tuning_step_hz=220),
    "810 kHz, upconverter, one named 80 kHz away": Trial(1, UPCONVERTER_HZ, tuning_step_hz=220),
    "810 kHz, upconverter, two named": Trial(2, UPCONVERTER_HZ, tuning_step_hz=220),
    "810 kHz, upconverter, consensus": Trial(0, UPCONVERTER_HZ, tuning_step_hz=220, local=4),
}


def _rows():
    for seed, (name, trial) in enumerate(TRIALS.items(), 100):
        yield _row(name, *replace(trial, seed=seed).errors_hz())
    if folder := real_data():
        yield _real_row(folder / "wwv-2024-07-26")


def _real_row(folder):
    """Half an hour of WWV's sky wave, with its ground wave moved 2 kHz up as the reference."""
    start_s, count, times = utc.seconds("2024-07-26T05:30"), 18_000, 400

    def heard(station):
        feeds = open_recording(Recording(path=folder / f"ch0_{station}"), Array(name="wwv"))
        [feed] = (each for each in feeds if each.radio.hears(10e6))
        data = np.zeros(count, complex)
        for block in (r for batch in feed.batches for r in batch if isinstance(r, Samples)):
            index = round(10 * (block.time_s - start_s)) + np.arange(len(block.data))
            inside = (index >= 0) & (index < count)
            data[index[inside]] = block.data[inside]
        return data / np.abs(data).mean()

    sky, elapsed_s = heard("N8GA"), np.arange(count * times) / (10 * times)
    gained_s = 20e-6 * elapsed_s + Crystal(0, 0.5).wandered_s(elapsed_s)
    band = np.random.default_rng(0).normal(0, 0.05, (len(elapsed_s), 2)).view(complex)[:, 0]
    for data, hz in ((sky, 10e6), (heard("WW0WWV"), 10.002e6)):
        turns = (hz - 10.001e6) * elapsed_s - hz * gained_s
        band += resample_poly(data, times, 1) * np.exp(2j * np.pi * turns)
    dongle = Radio("N8GA", 10.0 * times, 10.001e6, clock=Clock((10.002e6,)))
    corrected = _trace(dongle, 10e6, [Samples(start_s, 0, dongle.rate_hz, band)])
    perfect = _trace(Radio("N8GA", 10.0, 10e6), 10e6, [Samples(start_s, 0, 10.0, sky)])
    return _row("10 MHz, recorded sky and ground waves", *_compare(corrected, perfect))


def _speed():
    trial = Trial(0, rate_hz=1.024e6, duration_s=120.0)
    stations = {hz: wideband.steady(0, 0.03) for hz in np.arange(700e3, 920e3, 10e3)}
    blocks = list(trial.blocks(Dongle(stations, Crystal(20, 0.5))))
    spent_s = cpu_s(lambda: carriers(trial.radio(Clock()), [810e3], lambda _: Track()).run(blocks))
    print(f"Twelve references at 1.024 MS/s take {spent_s / trial.duration_s:.1%} of a core.")


def main():
    print_table(("Case", "Error, mHz rms", "Constant offset, Hz", "Readings kept"), _rows())
    _speed()


if __name__ == "__main__":
    main()
