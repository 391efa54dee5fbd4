"""How many threads may work on one run."""

import multiprocessing
import os
import threading

from immunet.support.workers.local import core_count


def thread_count() -> int:
    """One, for a caller that is itself one of several threads or processes.

    Otherwise it is what ``NUMBA_NUM_THREADS`` or ``OMP_NUM_THREADS`` says, or the number of cores.
    A job script sets those for the whole job, so they are no guide for each of its workers.
    """
    if (
        threading.current_thread() is not threading.main_thread()
        or multiprocessing.parent_process()
    ):
        return 1
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return int(os.environ[name])
    return core_count()
