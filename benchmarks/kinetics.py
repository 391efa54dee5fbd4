"""What it costs that the equations are an input: beside the first release, and retyped."""

import contextlib
import functools
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import immunet as im
from benchmarks import timing, workloads

RELEASE = "afa7255"  # the last commit with the paper's equations written into the solver
RTOL = 1e-6
ROUNDS = 15
CALLS = {"chain": 101, "tree": 1, "loops": 1}
RETYPED = """
    dB/dt = m - d_B * B + p * B * active
    dA/dt = s * B * active - d_A * A - d_C * A * total
    active = theta_2 * total / ((total + theta_1) * (total + theta_2))
    total = antigen + field(A)
"""
# Each version runs in a process of its own, and times a workload whenever it is given its name.
SERVER = f"""
import sys
from benchmarks import timing, workloads
made = dict(chain=workloads.chain(), tree=workloads.tree(0), loops=workloads.loops(0))
for line in sys.stdin:
    name, calls = line.split()
    print(*timing.in_turns({{0: lambda: made[name].solve({RTOL})}}, 1, int(calls))[0], flush=True)
"""


@contextlib.contextmanager
def server(folder: Path | str, cache: Path) -> Iterator[subprocess.Popen]:
    environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(cache)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", SERVER], cwd=folder, env=environment, **pipes
    ) as one:
        yield one


def ask(process: subprocess.Popen, name: str, calls: int) -> float:
    print(name, calls, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def beside_the_release(scratch: Path) -> None:
    archive = subprocess.run(["git", "archive", RELEASE], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / "release", filter="data")
    with (
        server(Path.cwd(), scratch / "new") as now,
        server(scratch / "release", scratch / "old") as then,
    ):
        first = [ask(process, "chain", 1) for process in (now, then)]
        print(
            "The first run, which compiles: {:.1f} s; in the first release, {:.1f} s".format(*first)
        )
        for name, calls in CALLS.items():
            rounds = [
                [ask(process, name, calls) for process in (now, then)] for _ in range(ROUNDS + 1)
            ]
            new, old = zip(*rounds[1:], strict=True)
            print(f"{name:<6} {timing.duration(new):>8}, over the first: {timing.ratio(new, old)}")


def typed_another_way() -> None:
    kinetics = im.Kinetics(RETYPED, im.Kinetics.load("ab").parameters)
    for workload in (workloads.chain(), workloads.tree(0), workloads.loops(0)):
        shipped = workload.model
        model = im.Model.from_matrix(shipped.J, shipped.parameters, shipped.clones, kinetics)
        retyped = workloads.Workload(
            workload.name, model, model.label(workload.start.y), workload.times
        )
        ways = {k: functools.partial(w.run, rtol=RTOL) for k, w in enumerate((retyped, workload))}
        timing.in_turns(ways, 1)
        seconds = timing.in_turns(ways, ROUNDS, CALLS[workload.name])
        print(f"{workload.name:<6} retyped, over ab's time: {timing.ratio(*seconds.values())}")


def new_kinetics() -> None:
    graph = im.topologies.cayley_levels(10)
    for name in sorted(set(im.Kinetics.shipped()) - {"ab"}):
        _, seconds = timing.timed(lambda name=name: im.simulate(im.Model(graph, kinetics=name), 1))
        print(f"The first run under {name}: {seconds:.2f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        beside_the_release(Path(scratch))
    typed_another_way()
    new_kinetics()


if __name__ == "__main__":
    main()
