"""``python -m benchmarks [NAME ...]``. Run nothing else meanwhile."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

NAMES = [
    "solvers", "ensembles", "cells", "threads", "growth", "scale", "cliffs", "startup", "sweeps",
    "continuation", "analyses", "reading", "kinetics", "explorer",
]  # fmt: skip
PACKAGES = [
    "immunet",
    "numba",
    "numpy",
    "scipy",
    "heyoka",
    "libroadrunner",
    "scikit-sundae",
    "xpplab",
]


def main(names: list[str]) -> None:
    if unknown := sorted(set(names) - set(NAMES)):
        sys.exit(f"There is no benchmark {unknown[0]!r}. Choose from {', '.join(NAMES)}.")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    print(", ".join(f"{package} {version(package)}" for package in PACKAGES))
    print("A ratio is that of medians; in brackets, the middle half of the rounds' own ratios.")
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "Agg"}
    for name in names or NAMES:
        print(f"\n== {name}", flush=True)
        # Each in a process of its own, so that none inherits another's heap or workers.
        subprocess.run([sys.executable, "-um", f"benchmarks.{name}"], env=environment, check=True)


if __name__ == "__main__":
    main(sys.argv[1:])
