"""Which of a link's echoes came by way of which layer.

Echoes are given as a mapping from group path, in km, to signal-to-noise ratio, in dB.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

from tidwatch.science.codar.oblique import group_path_km, virtual_height_km

OFFSET_ERROR_KM = 300.0  # A sweep's offset may be given a millisecond wrong.

_E_HEIGHT_KM = 105.0  # A typical virtual height. The paper calibrates on it but gives no figure.
_F_HEIGHTS_KM = (150.0, 500.0)  # Clear of the E region below, and of most second hops above.
_HIGHEST_KM = 700.0  # The F echo is followed up to here, but not first found so high.
_STEP_KM = 20.0  # An echo that has moved further since the last integration is another.
# A second hop meets the layer more steeply and at other places. The higher the layer, the more
# that can matter, so its path is allowed this share of the height either way.
_SECOND_HOP_SHARE = 0.13
_STEADY_INTEGRATIONS = 8  # A quarter of an hour. For less, an F echo at a crest is still too.
_MOVED_KM = 20.0  # Nearly two range cells, so that jitter is not taken for motion.
_STEADIER = 5.0  # A second hop moves two or three times as far as the first.
_MODES_APART_KM = 40.0  # Less would part one layer's two modes; more could join two layers.
_MODES_APART_DB = 15.0  # The modes fade separately, so the ordinary one may be this much weaker.


def e_path_km(ground_km: float) -> float:
    """Return the path by way of the E region."""
    return group_path_km(_E_HEIGHT_KM, ground_km)


def gate_km(ground_km: float) -> tuple[float, float]:
    """Return the paths among which to look for a link's echoes."""
    longest_km = group_path_km(_F_HEIGHTS_KM[1], ground_km, hops=2)
    return ground_km - OFFSET_ERROR_KM - _STEP_KM, longest_km + OFFSET_ERROR_KM


def e_path_error_km(
    echoes: Mapping[float, float], ground_km: float, known_km: float | None
) -> float | None:
    """Return by how much all paths read too long, judged by the E echo; None if there is none.

    The first echo need not be it: with no E echo, the F echo and its second hop look much the
    same. So an echo counts only if two later ones then fit one and two hops by the F region, or
    if it gives nearly the error that is already `known_km`.
    """
    beyond_km = (path_km - e_path_km(ground_km) for path_km in echoes)
    errors_km = [error_km for error_km in beyond_km if abs(error_km) <= OFFSET_ERROR_KM]
    proven = [
        error_km
        for error_km in errors_km
        for first_km, second_km in combinations(sorted(echoes), 2)
        if echoes[first_km] > echoes[second_km]
        and _is_f_region(first_km - error_km, ground_km)
        and _is_second_hop(second_km - error_km, first_km - error_km, ground_km)
    ]
    if known_km is None:
        return min(proven, key=abs, default=None)
    nearest_km = min(proven or errors_km, key=lambda each: abs(each - known_km), default=math.inf)
    return nearest_km if proven or abs(nearest_km - known_km) <= _STEP_KM else None


def steady_path_error_km(
    history: Sequence[Mapping[float, float]], ground_km: float
) -> float | None:
    """Return the same error if the first echo has lately stood still while a later one moved."""
    firsts_km: list[float] = []
    laters_km: list[float] = []
    for echoes in reversed(history):
        first_km = min(echoes)
        beyond = (path_km for path_km in echoes if path_km > first_km + _MODES_APART_KM)
        later_km = max(beyond, key=echoes.__getitem__, default=None)
        # A jump from one echo to another is no motion.
        if later_km is None or (laters_km and abs(later_km - laters_km[-1]) > _STEP_KM):
            return None
        firsts_km.append(first_km)
        laters_km.append(later_km)
        moved_km = max(laters_km) - min(laters_km)
        steady = _STEADIER * (max(firsts_km) - min(firsts_km)) < moved_km
        if steady and moved_km > _MOVED_KM and len(firsts_km) >= _STEADY_INTEGRATIONS:
            error_km = firsts_km[0] - e_path_km(ground_km)
            return error_km if abs(error_km) <= OFFSET_ERROR_KM else None
    return None


def f_path_km(
    echoes: Mapping[float, float],
    ground_km: float,
    cell_km: float,
    near_km: tuple[float, float] | None,
) -> float | None:
    """Return the path of the one-hop F echo, or None if there is none.

    `near_km` is the span of heights in which an echo that is being followed can now lie. Such an
    echo is doubted only as the second hop of a stronger one; a new echo, as that of any other.
    """
    low_km, high_km = near_km or _F_HEIGHTS_KM
    low_km, high_km = max(low_km, _F_HEIGHTS_KM[0]), min(high_km, _HIGHEST_KM)
    candidates = {
        path_km: snr_db
        for path_km, snr_db in echoes.items()
        if low_km <= virtual_height_km(path_km, ground_km) <= high_km
        and not any(
            _is_second_hop(path_km, other_km, ground_km)
            for other_km, other_db in echoes.items()
            if other_km < path_km and (near_km is None or other_db > snr_db)
        )
    }
    if not candidates:
        return None
    strongest_km = max(candidates, key=candidates.__getitem__)
    # One antenna hears both modes. The ordinary one turns higher up, and comes later.
    return max(
        path_km
        for path_km, snr_db in candidates.items()
        if path_km - strongest_km <= _MODES_APART_KM + cell_km
        and candidates[strongest_km] - snr_db <= _MODES_APART_DB
    )


def _is_f_region(path_km: float, ground_km: float) -> bool:
    return _F_HEIGHTS_KM[0] <= virtual_height_km(path_km, ground_km) <= _F_HEIGHTS_KM[1]


def _is_second_hop(path_km: float, first_hop_km: float, ground_km: float) -> bool:
    height_km = virtual_height_km(first_hop_km, ground_km)
    return abs(path_km - group_path_km(height_km, ground_km, 2)) < _SECOND_HOP_SHARE * height_km
