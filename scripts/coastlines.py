"""Packs Natural Earth's coasts and lakes, which are in the public domain, for the maps.

    python scripts/coastlines.py ne_50m_coastline.shp ne_50m_lakes.shp

It needs pyshp. Each line is thinned to about 3 km, and kept as steps of a hundredth of a degree.
"""

import sys
from pathlib import Path

import numpy as np
import shapefile

OUT = Path(__file__).parent.parent / "tidwatch/views/web/coastlines.npz"


def thinned(points):
    _, cells = np.unique(
        np.cumsum(np.hypot(*np.gradient(points, axis=0).T)) // 3, return_index=True
    )
    return points[[*cells, -1]]


lines = [
    thinned(np.rint(100 * part[:, ::-1]).astype(np.int32))
    for path in sys.argv[1:]
    for shape in shapefile.Reader(path).shapes()
    for part in np.split(np.array(shape.points), shape.parts[1:])
    if len(part) > 1
]
steps = np.diff(np.concatenate(lines), axis=0, prepend=0)
np.savez_compressed(OUT, steps=steps.T, ends=np.cumsum([len(line) for line in lines]))
