"""Arrays as small images, on colour scales that do not depend on telling red from green."""

import base64
import struct
import zlib
from dataclasses import dataclass

import numpy as np

from tidwatch.science.types import Floats

_LEVELS = 64  # More would not be seen, and would compress worse.


@dataclass(frozen=True)
class Colours:
    """A colour scale through evenly spaced `stops`, each ``rrggbb``."""

    stops: str

    def png(self, shares: Floats) -> str:
        """Return a data address for values from 0 to 1, the first row lowest. NaN is clear."""
        levels = np.nan_to_num(1 + np.rint(shares[::-1].clip(0, 1) * (_LEVELS - 1)))
        stops = np.frombuffer(bytes.fromhex(self.stops), np.uint8).reshape(-1, 3)
        at = np.linspace(0, len(stops) - 1, _LEVELS)
        palette = np.column_stack([np.interp(at, range(len(stops)), each) for each in stops.T])
        chunks = {
            b"IHDR": struct.pack(">IIBBBBB", *levels.shape[::-1], 8, 3, 0, 0, 0),
            b"PLTE": bytes(3) + palette.astype(np.uint8).tobytes(),
            b"tRNS": bytes(1),
            # Each row starts with its filter type, which is none.
            b"IDAT": zlib.compress(np.pad(levels, ((0, 0), (1, 0))).astype(np.uint8).tobytes()),
            b"IEND": b"",
        }
        png = b"\x89PNG\r\n\x1a\n" + b"".join(
            len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4)
            for name, data in chunks.items()
        )
        return f"data:image/png;base64,{base64.b64encode(png).decode()}"


POWER = Colours("0a0d1c 1b1545 4a1772 82257f ba3a74 e9605f fb9f6e fde3a4")
COHERENCE = Colours("0a0d1c 131f45 173a6b 1a5c85 1f8494 3dab96 8fd18b f6f3a8")
SIGNED = Colours("1b4f9c 4b8fcc a9cde6 f4f1ec f7c58b e3812f 9e4306")
COUNT = Colours("dcecf7 8fc1e3 3d8bc4 0f4f8f")
DAYLIGHT = Colours("1d2650 3b4a86 7f86b8 f0b98a fdeeb8")
