"""One 101 × 101 slowness map, against one window of ObsPy's ``array_processing``."""

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from obspy.core.util import AttribDict
from obspy.signal.array_analysis import array_processing
from scipy import signal

import tidwatch
from benchmarks._measure import cpu_s, print_table
from benchmarks._peers import STEP_S, Night
from tidwatch.science import geometry
from tidwatch.sim.doppler import nights

SPEED_M_S, AZIMUTH_DEG = 300.0, 135.0
_SAMPLES = 256
_MOST_S_KM = 10.0


def _theirs(stream: Stream) -> tuple[float, float]:
    start = stream[0].stats.starttime
    [(*_, back_azimuth_deg, slowness_s_km)] = array_processing(
        stream,
        win_len=_SAMPLES * STEP_S,
        win_frac=1.0,
        sll_x=-_MOST_S_KM,
        slm_x=_MOST_S_KM,
        sll_y=-_MOST_S_KM,
        slm_y=_MOST_S_KM,
        sl_s=_MOST_S_KM / 50,
        semb_thres=-1e9,
        vel_thres=-1e9,
        frqlow=1 / 10800,
        frqhigh=1 / 600,
        stime=start,
        etime=start + (_SAMPLES + 2) * STEP_S,
        prewhiten=0,
        coordsys="xy",
    )
    return 1e3 / slowness_s_km, (back_azimuth_deg + 180) % 360


def main() -> None:
    night = Night.of(nights.trop_event(0, SPEED_M_S, AZIMUTH_DEG).observations("wgy"))
    traces = signal.detrend(night.traces[:, 140 : 150 + _SAMPLES])
    stream = Stream()
    for row, (east_km, north_km) in zip(traces, night.positions_m / 1e3, strict=True):
        place = AttribDict(x=east_km, y=north_km, elevation=0.0)
        stream += Trace(row, {"delta": STEP_S, "starttime": UTCDateTime(0), "coordinates": place})

    def ours() -> tuple[float, float]:
        found = tidwatch.slowness_map(traces[:, :_SAMPLES], night.positions_m, STEP_S)
        north, east = np.unravel_index(found.coherence.argmax(), found.coherence.shape)
        return geometry.velocity(found.axis_s_m[[east, north]])

    rows = [
        (name, f"{1e3 * cpu_s(work, 20):.2f}", "{:.0f} m/s towards {:.1f}°".format(*work()))
        for name, work in (("tidwatch", ours), ("ObsPy", lambda: _theirs(stream)))
    ]
    print_table(("", "ms", f"Peak (truth: {SPEED_M_S:.0f} m/s, {AZIMUTH_DEG:.0f}°)"), rows)


if __name__ == "__main__":
    main()
