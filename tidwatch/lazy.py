"""Libraries that are slow to load, and that many commands never use. Each loads at its first use.

Import them from here, and quote them in annotations.
"""

import importlib
import sys
import threading
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, Any

__all__ = [
    "aiomqtt",
    "hierarchy",
    "interpolate",
    "linalg",
    "optimize",
    "pyfftw",
    "signal",
    "spatial",
]

# Two threads that enter SciPy's circular imports at once can see half a module.
_lock = threading.RLock()


class _Library:
    """Stands for a module, which is loaded `without` one that it would use if it were there."""

    def __init__(self, name: str, without: str | None = None) -> None:
        self._name, self._without = name, without

    def __getattr__(self, attribute: str) -> Any:
        return getattr(_load(self._name, self._without), attribute)


@cache
def _load(name: str, without: str | None) -> ModuleType:
    with _lock:
        if without is None or without in sys.modules:
            return importlib.import_module(name)
        sys.modules[without] = None  # type: ignore[assignment]
        try:
            return importlib.import_module(name)
        finally:
            del sys.modules[without]


if TYPE_CHECKING:
    import aiomqtt
    import pyfftw
    from scipy import interpolate, linalg, optimize, signal, spatial
    from scipy.cluster import hierarchy
else:
    aiomqtt = _Library("aiomqtt")
    hierarchy = _Library("scipy.cluster.hierarchy")
    interpolate = _Library("scipy.interpolate")
    linalg = _Library("scipy.linalg")
    optimize = _Library("scipy.optimize")
    pyfftw = _Library("pyfftw", without="dask.array.fft")
    signal = _Library("scipy.signal")
    spatial = _Library("scipy.spatial")
