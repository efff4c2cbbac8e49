"""Keeps one antenna of a radio that has several."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Samples


class FirstChannel(Operator):
    """Yields the first channel of samples that have several, and other samples as they are."""

    accepts = (Samples,)

    def process(self, record: Samples) -> Iterator[Samples]:
        single = record.data.ndim == (2 if record.data.dtype == np.uint8 else 1)
        yield record if single else replace(record, data=np.ascontiguousarray(record.data[:, 0]))
