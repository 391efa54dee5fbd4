"""What a second core gives to one large run, and to an ensemble."""

import functools

from benchmarks import timing, workloads

RTOL = 1e-5
MEMBERS = 8192


def one_run() -> None:
    workload = workloads.loops(0, clones=100_000)

    def run(cores: int) -> None:
        with timing.on_cores(cores):
            workload.run(rtol=RTOL, record=workload.model.clones[:100])

    run(2)
    seconds = timing.in_turns({cores: functools.partial(run, cores) for cores in (1, 2)}, 5)
    report("One run of 100,000 clones", seconds)


def many_members() -> None:
    members = workloads.chaotic_members(0, MEMBERS)
    ways = {k: functools.partial(members.run, rtol=RTOL, workers=k) for k in (1, 2)}
    timing.in_turns(ways, 1)  # starts the workers
    report(f"An ensemble of {MEMBERS:,} members", timing.in_turns(ways, 7))


def report(what: str, seconds: dict[int, list[float]]) -> None:
    times = " and ".join(map(timing.duration, seconds.values()))
    print(f"{what}, on one core and on two: {times}, {timing.ratio(*seconds.values())}")


def main() -> None:
    one_run()
    many_members()


if __name__ == "__main__":
    main()
