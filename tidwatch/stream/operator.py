"""The operator contract, and the ways to combine operators."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from tidwatch.stream.records import Record


class Operator(ABC):
    """A synchronous step: it takes one record and yields any number.

    It knows event time only and never looks ahead, so its output does not depend on how the
    input was cut into blocks.
    """

    accepts: tuple[type, ...]
    heavy = False  # True makes the graph run it off the event loop.
    defers = False  # True makes the graph call `catch_up` after each batch.

    @abstractmethod
    def process(self, record: Any) -> Iterable[Record]:
        """Take a record of an accepted type."""

    def finish(self) -> Iterable[Record]:
        """Yield what is still held back when the input ends."""
        return ()

    def catch_up(self, is_idle: bool = True) -> list[Record] | None:
        """Do a moment of the work that was put off, or return None if there is none.

        Unless the input `is_idle`, only what is urgent counts.
        """
        return None

    def feed(self, records: Iterable[Record]) -> list[Record]:
        """Process those of `records` that this operator accepts."""
        accepted = (record for record in records if isinstance(record, self.accepts))
        return [result for record in accepted for result in self.process(record)]

    def run(self, records: Iterable[Record]) -> list[Record]:
        """Process a whole input, without a graph."""
        return [*self.feed(records), *self.finish()]

    def stream(self, records: Iterable[Record]) -> Iterator[Record]:
        """Do as `run` does, without holding all the results."""
        for record in records:
            yield from self.feed([record])
        yield from self.finish()


class Chain(Operator):
    """Operators in a row. A record that a step does not accept passes it by."""

    def __init__(self, *steps: Operator) -> None:
        nested = (step._steps if isinstance(step, Chain) else (step,) for step in steps)
        self._steps: tuple[Operator, ...] = tuple(step for each in nested for step in each)
        self.accepts = tuple({kind: None for step in steps for kind in step.accepts})
        self.heavy = any(step.heavy for step in steps)
        self.defers = any(step.defers for step in steps)

    def process(self, record: Record) -> Iterable[Record]:
        return self._through((record,), 0)

    def finish(self) -> Iterable[Record]:
        return [
            result
            for after, step in enumerate(self._steps, 1)
            for result in self._through(step.finish(), after)
        ]

    def catch_up(self, is_idle: bool = True) -> list[Record] | None:
        for after, step in enumerate(self._steps, 1):
            if (results := step.catch_up(is_idle)) is not None:
                return list(self._through(results, after))
        return None

    def _through(self, records: Iterable[Record], first: int) -> Iterator[Record]:
        """Later steps cost nothing while an earlier one yields nothing, as it mostly does."""
        steps = self._steps
        for record in records:
            for at in range(first, len(steps)):
                if isinstance(record, steps[at].accepts):
                    if results := steps[at].process(record):
                        yield from self._through(results, at + 1)
                    break
            else:
                yield record


class Fork(Operator):
    """Operators side by side. Each gets every record that it accepts."""

    def __init__(self, *branches: Operator) -> None:
        self._branches = branches
        self.accepts = tuple({kind: None for branch in branches for kind in branch.accepts})
        self.heavy = any(branch.heavy for branch in branches)

    def process(self, record: Record) -> Iterable[Record]:
        return [result for branch in self._branches for result in branch.feed([record])]

    def finish(self) -> Iterable[Record]:
        return [result for branch in self._branches for result in branch.finish()]


@dataclass
class Keyed(Operator):
    """One operator for each key, made when the key first appears.

    A record whose key is None goes to all, and the latest such record also to each new one.
    """

    accepts: tuple[type, ...]
    key: Callable[[Any], Hashable]
    make: Callable[[Any], Operator]
    _operators: dict[Hashable, Operator] = field(default_factory=dict)
    _to_all: list[Record] = field(default_factory=list)

    heavy = True

    def process(self, record: Record) -> Iterable[Record]:
        key = self.key(record)
        if key is None:
            self._to_all = [record]
            return [result for each in self._operators.values() for result in each.feed([record])]
        if key not in self._operators:
            self._operators[key] = self.make(record)
            return self._operators[key].feed([*self._to_all, record])
        return self._operators[key].process(record)

    def finish(self) -> Iterable[Record]:
        return [result for each in self._operators.values() for result in each.finish()]


class Map(Operator):
    """Yields what a function makes of each accepted record, unless that is None."""

    def __init__(self, accepts: tuple[type, ...], call: Callable[[Any], Record | None]) -> None:
        self.accepts = accepts
        self._call = call

    def process(self, record: Record) -> Iterable[Record]:
        return () if (result := self._call(record)) is None else (result,)
