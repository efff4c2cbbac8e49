"""Turns a carrier's Doppler readings into observations of the sky between two places."""

from collections.abc import Iterator

from tidwatch.stream.operator import Operator
from tidwatch.stream.radio import RadioPath
from tidwatch.stream.records import Doppler, Observation


class Locate(Operator):
    """Places each reading at the midpoint of its path. No delay."""

    accepts = (Doppler,)

    def __init__(self, path: RadioPath) -> None:
        self._path = path

    def process(self, record: Doppler) -> Iterator[Observation]:
        yield self._path.observation(record)
