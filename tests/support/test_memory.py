"""The limits of a job, on files that stand in for Linux's."""

import pytest

from immunet.support import memory

VERSION_2 = {
    "/proc/self/cgroup": "0::/slurm/job_7/step/task\n",
    "/sys/fs/cgroup/slurm/job_7/memory.max": "900000\n",
    "/sys/fs/cgroup/slurm/job_7/memory.stat": "anon 200000\nfile 600000\n",
    "/sys/fs/cgroup/slurm/job_7/step/task/memory.max": "max\n",
}
VERSION_1 = {
    "/proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/job_7/step\n",
    "/sys/fs/cgroup/memory/other/memory.limit_in_bytes": "1\n",
    "/sys/fs/cgroup/memory/job_7/memory.limit_in_bytes": "700000\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_the_tightest_group_above_a_process_limits_it(files, monkeypatch):
    monkeypatch.setattr(memory, "_read", lambda path: files.get(path.as_posix(), ""))
    assert memory.available_memory() == 700_000


def test_a_limit_on_the_address_space_counts(monkeypatch):
    import psutil

    resource = pytest.importorskip("resource")
    limits = {resource.RLIMIT_AS: psutil.Process().memory_info().vms + 10**8}
    monkeypatch.setattr(resource, "getrlimit", lambda x: (limits.get(x, resource.RLIM_INFINITY), 0))
    assert memory.available_memory() == pytest.approx(1e8, rel=0.2)
