"""Heights as codar-sounder and GIRO write them."""

import json
import math

from tidwatch.science.geometry import distance_m
from tidwatch.sim.codar import coast, fmcw
from tidwatch.stream import utc

NIGHT = coast.night(3)


def peaks(radar, time_s, height_km):
    """Return one integration's lines: the E echo, which is strongest, and two hops by the F."""
    ground_km = distance_m(coast.RADARS_DEG[radar], coast.RECEIVER_DEG) / 1e3
    lines = []
    for index, (layer, km, hops) in enumerate(
        (("E", 105, 1), ("F2", height_km, 2), ("F2", height_km, 1))
    ):
        path_km = float(fmcw.group_path_km(NIGHT, radar, km, hops))
        peak = {
            "timestamp": utc.iso(time_s).replace("Z", "+00:00"),
            "radiod_id": "carl",
            "station_id": radar,
            "oblique_freq_hz": 4_537_000,
            "peak_index": index,
            "peak_count": 3,
            "mode_layer": layer,
            "snr_db": 30.0 - index,
            "group_range_km": round(path_km, 2),
            "ground_distance_km": round(ground_km, 2),
            "virtual_height_km": round(math.sqrt(path_km**2 - ground_km**2) / (2 * hops), 2),
            "n_hops": hops,
        }
        lines.append(json.dumps(peak) + "\n")
    return lines


def giro(station, place_deg, rows, columns="CS   foF2 QD    h'F QD"):
    """Return an export. `rows` are times and the text that follows each."""
    place = f"{place_deg[0]} N   {place_deg[1] % 360:.1f} E"
    return (
        "# Global Ionospheric Radio Observatory\n#\n"
        f"# Location: GEO ( {place} ), URSI-Code {station}, X\n"
        f"#\n# Time                    {columns}\n"
    ) + "".join(f"{utc.iso(time_s, milliseconds=True)} {text}\n" for time_s, text in rows)
