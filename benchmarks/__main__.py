"""Runs every benchmark but the soaks, each in a process of its own."""

import pkgutil
import subprocess
import sys

import benchmarks
from benchmarks._measure import hardware

if sys.argv[1:]:
    sys.exit("To run one benchmark: python -m benchmarks.NAME")
print(hardware(), flush=True)
for module in pkgutil.iter_modules(benchmarks.__path__):
    if module.name not in ("faults", "soak") and not module.name.startswith("_"):
        print(f"\n## {module.name}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{module.name}"], check=True)
