"""Mapping a function over worker processes, on this machine or on a cluster."""

from immunet.support.workers.job import Outcome
from immunet.support.workers.mapping import check_workers, map_over_workers

__all__ = ["Outcome", "check_workers", "map_over_workers"]
