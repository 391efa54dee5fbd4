"""The options that say where work runs: on local processes, or on a cluster."""

import contextlib
import re
from collections.abc import Iterator
from typing import Annotated, Any

from typer import Option

from immunet.errors import ImmunetError

Workers = Annotated[
    int | None, Option(metavar="N", min=1, help="Local processes; by default, up to one per core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
]


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`, or None without one."""
    if address is None:
        yield None
        return
    advice = "Give the address that `dask scheduler` printed, in the form tcp://HOST:PORT."
    if not re.fullmatch(r"(\w+://)?[^\s/]+:\d{1,5}", address):
        raise ImmunetError(f"{address!r} is no scheduler's address. {advice}")
    try:
        from distributed import Client
    except ImportError:
        raise ImmunetError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ImmunetError(f"No Dask scheduler answers at {address} ({error}). {advice}") from None
    with client:
        yield client
