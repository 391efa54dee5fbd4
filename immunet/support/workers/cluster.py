"""Noticing that a Dask cluster has no workers, where calls would wait for ever."""

import time
import warnings
from typing import Any

from immunet.errors import ImmunetWarning

# Seconds without a worker. A nanny restarts one within the first, a batch queue may take minutes.
_WARN_AFTER = 5.0
_GIVE_UP_AFTER = 600.0


class ClusterWatch:
    """Watches the cluster of a Dask client or of its executor."""

    def __init__(self, executor: Any) -> None:
        client = getattr(executor, "_client", executor)
        self._client = client if hasattr(client, "nthreads") else None
        self._had_workers = False
        self._empty_since: float | None = None
        self._warned = False
        self.threads()

    def threads(self) -> int:
        """How many threads the cluster has now: 0 if there is none, or it does not answer."""
        try:
            count = sum(self._client.nthreads().values()) if self._client else 0
        except Exception:  # a lost scheduler shows as any of several errors
            return 0
        self._had_workers |= count > 0
        return count

    def deserted(self) -> bool:
        """Warn of a cluster without workers, and say whether to stop waiting for their return."""
        if self._client is None or self.threads():
            self._empty_since = None
            return False
        self._empty_since = self._empty_since or time.monotonic()
        waited = time.monotonic() - self._empty_since
        if waited >= _WARN_AFTER and not self._warned:
            self._warned = True
            message = (
                "The Dask cluster has no workers left; they may have crashed, or run out of memory "
                f"or time. Start new ones within {_GIVE_UP_AFTER / 60:g} minutes, or what is "
                "unfinished will be reported as failed."
                if self._had_workers
                else "The Dask cluster has no workers yet. The work starts when one joins."
            )
            warnings.warn(message, ImmunetWarning, stacklevel=2)
        return self._had_workers and waited >= _GIVE_UP_AFTER
