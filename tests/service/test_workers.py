import subprocess
import sys

import pytest

# A test's own process has threads, so it would not fork.
DETECT = """
import os, sys
from tidwatch.cli._main import main
from tidwatch.service import workers
workers._WORTH_S = float(sys.argv[1])
os.sched_getaffinity = lambda pid: {0, 1}
os.register_at_fork(after_in_parent=lambda: print("forked", file=sys.stderr))
sys.exit(main(["detect", "--json", "--until", "2020-12-10T02:30", sys.argv[2]]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_workers_give_what_one_process_does(tidwatch, tmp_path):
    assert tidwatch("simulate", "am", "--out", tmp_path).status == 0
    shared, alone = (
        subprocess.run(
            [sys.executable, "-c", DETECT, least_s, tmp_path / "tidwatch.toml"],
            capture_output=True,
            text=True,
            check=True,
        )
        for least_s in ("0", "inf")
    )
    assert (shared.stderr.count("forked"), alone.stderr.count("forked")) == (2, 0)
    assert '"kind": "tid"' in shared.stdout
    assert shared.stdout == alone.stdout
