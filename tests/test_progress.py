import os
import pty
import subprocess
import sys

# The work lasts until the test has seen the bar.
WORK = """
from tidwatch import progress
with progress.task("[b]Sifting", 4) as done:
    done(1)
    input()
"""


def test_a_terminal_gets_a_bar_with_the_time_remaining():
    ours, theirs = pty.openpty()
    command, environment = [sys.executable, "-c", WORK], {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        while b"remaining" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert b"[b]Sifting" in shown
    assert b"25%" in shown


def test_a_log_file_gets_none():
    work = WORK.replace("input()", "import time; time.sleep(1.5)")
    assert not subprocess.run([sys.executable, "-c", work], capture_output=True, check=True).stderr
