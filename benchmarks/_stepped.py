"""``python -m benchmarks._stepped FILE COMMAND...`` runs tidwatch on a clock that can be set.

The system clock, and nothing else, is off by the seconds that FILE holds as a double.
"""

import mmap
import struct
import sys
import time
from pathlib import Path

if __name__ == "__main__":
    with Path(sys.argv[1]).open("rb") as file:
        offset, true_time = mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ), time.time
    time.time = lambda: true_time() + struct.unpack("d", offset)[0]

    from tidwatch.cli._main import main

    sys.exit(main(sys.argv[2:]))
