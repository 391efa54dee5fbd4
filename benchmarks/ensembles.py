"""`ensemble` beside the fastest general solvers, at equal error in 99% of the members."""

from benchmarks import timing, workloads
from benchmarks.solvers import MANY, SEEDS, race


def main() -> None:
    with timing.on_cores(1):
        for build in (workloads.chaotic_members, workloads.memory_members):
            for seed in SEEDS:
                members = build(seed)
                race(members, f"{members.name}, seed {seed}", MANY, rounds=7)


if __name__ == "__main__":
    main()
