"""Refusing, before it starts, work that cannot fit in memory."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from immunet.errors import ImmunetError

ALWAYS_FITS = 50e6  # bytes; asking the system costs more than a small run
# Where cgroups are mounted, the file with a group's limit, and the entry for what it holds.
_VERSION_1 = "/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"
_VERSION_2 = "/sys/fs/cgroup", "memory.max", "anon"


def available_memory() -> int:
    """Bytes that this process can expect to get, within the limits of its job or container."""
    import psutil

    limits = [psutil.virtual_memory().available, *_room_in_control_groups()]
    with contextlib.suppress(ImportError):  # Windows has no such limits
        import resource

        for kind, used in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(limit - getattr(psutil.Process().memory_info(), used, 0))
    return max(int(min(limits)), 0)


def _room_in_control_groups() -> Iterator[int]:
    """What is left under each memory limit of Linux's cgroups, from our own up to the root.

    The file cache is not counted as used, since the kernel gives it up on demand.
    """
    for line in ["0::/", *_read(Path("/proc/self/cgroup")).splitlines()]:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root, file, used = _VERSION_1 if controllers else _VERSION_2
        own = Path(group.lstrip("/"))
        for folder in (Path(root, each) for each in (own, *own.parents)):
            if (limit := _read(folder / file).strip()).isdecimal():
                found = re.search(rf"^{used} (\d+)", _read(folder / "memory.stat"), re.MULTILINE)
                yield int(limit) - (int(found[1]) if found else 0)


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def require_memory(size: float, what: str, advice: str) -> None:
    """Raise unless `size` bytes are free. `what` is a sentence's subject, `advice` a sentence."""
    if size < ALWAYS_FITS or size < (available := available_memory()):
        return
    needed = f"about {size / 1e9:,.1f} GB" if size < 1e18 else "more memory than any machine has"
    raise ImmunetError(f"{what} would need {needed}; {available / 1e9:,.1f} GB are free. {advice}")
