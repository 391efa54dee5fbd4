"""``python -m examples.paper [SCRIPT ...]`` writes figures and claims.md to output/paper."""

import importlib
import sys
import time
from pathlib import Path

from .report import Report

SCRIPTS = [
    "trees", "estimates", "tolerance", "connectivity", "removal", "chaos", "injection",
    "oscillations",
]  # fmt: skip

if unknown := sorted(set(sys.argv[1:]) - set(SCRIPTS)):
    sys.exit(f"There is no script {unknown[0]!r}. Choose from {', '.join(SCRIPTS)}.")
report = Report(Path("output/paper"))
for name in sys.argv[1:] or SCRIPTS:
    began = time.perf_counter()
    importlib.import_module(f".{name}", __package__).run(report)
    print(f"{name}: {time.perf_counter() - began:.0f} s", flush=True)
print(report.write())
