"""How long the command line takes, beside the imports that it cannot do without."""

import functools
import os
import subprocess
import sys
import tempfile

from benchmarks import timing

ROUNDS = 9


def python(*arguments: str, **environment: str) -> None:
    command = [sys.executable, *arguments]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)


def main() -> None:
    immunet = functools.partial(python, "-m", "immunet")
    with tempfile.TemporaryDirectory() as folder:
        first = timing.timed(immunet, "demo", NUMBA_CACHE_DIR=folder)[1]
        ways = {
            "imports": lambda: python("-c", "import numba, pandas, networkx, matplotlib.pyplot"),
            "immunet --help": lambda: immunet("--help"),
            "immunet demo": lambda: immunet("demo"),
            "immunet demo --out": lambda: immunet("demo", "--out", folder, "--overwrite"),
        }
        timing.in_turns(ways, 1)
        seconds = timing.in_turns(ways, ROUNDS)
    for name, times in seconds.items():
        print(f"{name:<20} {timing.duration(times):>8}  {timing.ratio(times, seconds['imports'])}")
    print(f"The first demo, which compiles: {first:.0f} s")


if __name__ == "__main__":
    main()
