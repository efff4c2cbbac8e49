"""``python -m benchmarks._hurried START_S RATE_HZ COMMAND...`` runs tidwatch on hurried time.

A radio's samples are timed by the system clock, so a night cannot be sent any faster than it
passes. Here that clock, and nothing else, is replaced by one that keeps pace with the samples.
"""

import sys

from tidwatch.cli._main import main
from tidwatch.sources.radios import live
from tidwatch.sources.radios.timing import Arrival


def hurried_stamp(start_s, rate_hz):
    """Return a stand-in for `live.stamp`, by which every block arrives just as it was taken."""
    count = 0

    def stamp(data):
        nonlocal count
        count += len(data)
        return Arrival(data, start_s + count / rate_hz, count / rate_hz)

    return stamp


if __name__ == "__main__":
    live.stamp = hurried_stamp(float(sys.argv[1]), float(sys.argv[2]))
    sys.exit(main(sys.argv[3:]))
