"""Writes RINEX files of a receiver on the equator, under satellites that circle above it."""

from datetime import UTC, datetime

import numpy as np

DAY_S = datetime(2021, 3, 3, tzinfo=UTC).timestamp()  # A Wednesday, day 62, in GPS time.
START_S = DAY_S + 6 * 3600
RADIUS_M, EQUATOR_M, LIGHT_M_S, SPIN_RAD_S = 26_560e3, 6_378_137.0, 299_792_458.0, 7.2921151467e-5
MHZ = {"1": 1575.42, "2": 1227.6, "5": 1176.45, "7": 1207.14, "C2": 1561.098, "C6": 1268.52}
TYPES_2 = ["C1", "L1", "S1", "P1", "S2", "L2", "P2"]
TYPES_3 = {
    "G": ["C1C", "L1C", "C2L", "L2L", "C2W", "L2W"],
    "E": ["C1X", "L1X", "C5X", "L5X"],
    "J": ["C1C", "L1C", "C2L", "L2L"],
    "C": ["C2I", "L2I", "C6I", "L6I"],
    "R": ["C1C", "L1C"],
}


def longitude_rad(satellite, time_s):
    rate_rad_s = np.sqrt(3.986005e14 / RADIUS_M**3) - SPIN_RAD_S
    return 0.02 * int(satellite[1:]) - 0.6 + rate_rad_s * (time_s - START_S)


def sight(satellite, time_s):
    """Return the range, the pierce point's longitude, and vertical TEC over slant."""
    lon = longitude_rad(satellite, time_s)
    up_m, east_m = RADIUS_M * np.cos(lon) - EQUATOR_M, RADIUS_M * np.sin(lon)
    zenith = np.arctan2(east_m, up_m)
    at_shell = np.arcsin(np.sin(zenith) * 6371 / 6721)
    return np.hypot(up_m, east_m), np.degrees(zenith - at_shell), np.cos(at_shell)


def wavy_tecu(time_s):
    return 25 + 0.2 * np.sin(2 * np.pi * (time_s - START_S) / 900)


def labelled(text, label):
    return f"{text:60}{label}"


def type_lines(version, types):
    if version < 3:
        listed = "".join(f"{name:>6}" for name in types)
        return [labelled(f"{len(types):6}{listed}", "# / TYPES OF OBSERV")]
    return [
        labelled(f"{system}{len(own):5} {' '.join(own)}", "SYS / # / OBS TYPES")
        for system, own in types.items()
    ]


def field(satellite, name, time_s, tecu, edit):
    range_m, _, factor = sight(satellite, time_s)
    hz = 1e6 * MHZ.get(satellite[0] + name[1], MHZ.get(name[1]))
    delay_m = 40.308e16 * tecu(time_s) / factor / hz**2
    cycles = (range_m - delay_m) * hz / LIGHT_M_S + 1000 * int(name[1])
    value = {"L": cycles, "S": 45.0}.get(name[0], range_m + delay_m)
    value, flag = edit(satellite, name, time_s - START_S, value) or (value, "4")
    return " " * 16 if value is None else f"{value:14.3f}{flag}7"


def observations(
    version=2.11,
    satellites=("G05",),
    seconds=range(0, 3600, 30),
    *,
    tecu=wavy_tecu,
    edit=lambda satellite, name, second, value: None,
    types=None,
    marker="SITE",
    itrf_m=(EQUATOR_M, 0, 0),
    system=("GPS", 0),
):
    """`edit` may return a field's value and flag. `system` is a name, and how far it lags GPS."""
    types = types or (TYPES_2 if version < 3 else TYPES_3)
    first = datetime.fromtimestamp(START_S + seconds[0] - system[1], UTC)
    began = "".join(f"{each:6}" for each in first.timetuple()[:5]) + f"{first.second:13.7f}"
    lines = [
        labelled(f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE"),
        labelled(marker, "MARKER NAME"),
        labelled("".join(f"{each:14.4f}" for each in itrf_m), "APPROX POSITION XYZ"),
        *type_lines(version, types),
        labelled(f"{began}{system[0]:>8}", "TIME OF FIRST OBS"),
        labelled("", "END OF HEADER"),
    ]
    for second in seconds:
        at = datetime.fromtimestamp(START_S + second - system[1], UTC)
        rest = f"{at:%m %d %H %M}{at.second:11.7f}  0{len(satellites):3}"
        if version < 3:
            names = ["".join(satellites[n : n + 12]) for n in range(0, len(satellites), 12)]
            lines += [f" {at:%y} {rest}{names[0]}", *(" " * 32 + each for each in names[1:])]
        else:
            lines.append(f"> {at:%Y} {rest}")
        for satellite in satellites:
            own = types if version < 3 else types[satellite[0]]
            text = "".join(field(satellite, name, START_S + second, tecu, edit) for name in own)
            parts = [text[n : n + 80] for n in range(0, len(text), 80)]
            lines += [each.rstrip() for each in (parts if version < 3 else [satellite + text])]
    return "\n".join(lines) + "\n"


def navigation(version=2.11, satellites=("G05",), clocks_s=(START_S,), delay_s=0):
    kind = "N: GPS NAV DATA" if version < 3 else f"{'N: GNSS NAV DATA':20}M"
    lines = [labelled(f"{version:9.2f}{'':11}{kind}", "RINEX VERSION / TYPE")]
    lines.append(labelled("", "END OF HEADER"))
    for clock_s in clocks_s:
        at, toe_s = datetime.fromtimestamp(clock_s, UTC), (clock_s - 3 * 86400) % 604800
        for satellite in satellites:
            anomaly = longitude_rad(satellite, clock_s + 14 * (satellite[0] == "C"))
            rows = [[0] * 3, [1, 0, 0, anomaly], [0, 0, 0, RADIUS_M**0.5]]
            rows += [[toe_s, 0, SPIN_RAD_S * toe_s, 0], [0] * 4, [0], [0, 0, delay_s], [toe_s]]
            first, *rest = ("".join(f"{each:19.12E}" for each in row) for row in rows)
            if version < 3:
                lines.append(f"{int(satellite[1:]):2} {at:%y %m %d %H %M} {at.second:4.1f}{first}")
                lines += ["   " + each.replace("E", "D") for each in rest]
            else:
                lines.append(f"{satellite} {at:%Y %m %d %H %M %S}{first}")
                lines += ["    " + each for each in rest[: 3 if satellite[0] == "R" else 7]]
    return "\n".join(lines) + "\n"
