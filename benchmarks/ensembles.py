"""`ensemble` beside the fastest general solvers, at equal error in 99% of the members."""

import functools

from benchmarks import peers, timing, workloads
from benchmarks.solvers import SEEDS, race

BATCHES = {f"heyoka, {k} lanes": functools.partial(peers.heyoka_batch, lanes=k) for k in (16, 8, 4)}
JUDGE = BATCHES["heyoka, 4 lanes"]
# Taylor's method is explicit, and takes five times as long as CVODE on the stiff immune state.
PEERS = {
    workloads.chaotic_members: {"libRoadRunner": peers.roadrunner} | BATCHES,
    workloads.memory_members: {"libRoadRunner": peers.roadrunner},
    workloads.vaccine_members: {"libRoadRunner": peers.roadrunner},
}


def main() -> None:
    with timing.on_cores(1):
        for build, builders in PEERS.items():
            for seed in SEEDS:
                members = build(seed)
                race(
                    members,
                    f"{members.name}, seed {seed}",
                    builders,
                    rounds=7,
                    judge=None if members.events else JUDGE,
                )


if __name__ == "__main__":
    main()
