"""Sets of whole numbers, as ranges that are in order and include both their ends."""

from collections.abc import Iterable

Ranges = tuple[tuple[int, int], ...]


def count(ranges: Ranges) -> int:
    """Return how many numbers there are."""
    return sum(last - first + 1 for first, last in ranges)


def without(ranges: Ranges, taken: Iterable[tuple[int, int]]) -> Ranges:
    """Return the numbers that are left once some are taken out."""
    for low, high in taken:
        parts = (
            ((first, min(last, low - 1)), (max(first, high + 1), last)) for first, last in ranges
        )
        ranges = tuple(part for pair in parts for part in pair if part[0] <= part[1])
    return ranges
