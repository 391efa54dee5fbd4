"""Threads that share the blocks of a generated loop.

A step has half a dozen loops of some microseconds each, too short to wake a thread for. So the
helpers watch a board, on which the leader posts each loop, and all take blocks until none is left.
Blocks write apart and their results are maxima, so nothing depends on who did which.
"""

import contextlib
import threading
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir

from immunet.native.addresses import WIDTH, call
from immunet.native.compiling import inlined, intrinsic, kernel, subroutine
from immunet.support.team import thread_count

RESULTS = 3  # the most maxima that a loop may have
_BLOCK, _MOST_BLOCKS = 2048, 256
_ITEMS_PER_THREAD = 10_000
_PATIENCE = 10_000_000  # looks at an empty board, some milliseconds, before a helper naps
_SHIFT = 2000  # blocks, some tens of milliseconds, after which it naps anyway
_NAP = 1e-5  # seconds
_RESPITE = 8  # times the time for which other work has had its core
# The entries of the board. The two counters have cache lines of their own.
_HELPED, _LOOP, _COUNT, _TABLE, _BLOCKS = range(5)
_LEFT, _UNFINISHED, _ENTRIES = 16, 32, 48


class Team(NamedTuple):
    """The memory that threads share."""

    board: np.ndarray
    maxima: np.ndarray  # blocks by results by lanes; after `share`, the first block's are of all


def new_team(items: int = 0) -> Team:
    """Allocate for loops over so many items. It has no helpers yet."""
    blocks = _MOST_BLOCKS if items >= 2 * _ITEMS_PER_THREAD else 1
    return Team(np.zeros(_ENTRIES, np.int64), np.zeros((blocks, RESULTS, WIDTH)))


def helpers(team: Team, items: int) -> contextlib.AbstractContextManager[None]:
    """A context with as many helpers as pay for loops over so many items."""
    count = min(thread_count(), items // _ITEMS_PER_THREAD) - 1 if len(team.maxima) > 1 else 0
    return _helped(team, count) if count > 0 else contextlib.nullcontext()


@contextlib.contextmanager
def _helped(team: Team, count: int) -> Iterator[None]:
    dismissed = threading.Event()

    def work() -> None:
        lost = 0.0
        # A helper that loses its core in mid-block holds up all. So it keeps off a busy machine.
        while not dismissed.wait(_NAP + _RESPITE * max(lost, 0.0)):
            lost = time.thread_time() - time.perf_counter()
            _serve(team.board, team.maxima)
            lost += time.perf_counter() - time.thread_time()

    _serve(team.board, team.maxima)  # if it has to compile, that is better done here
    threads = []
    try:
        team.board[_HELPED] = 1
        with contextlib.suppress(RuntimeError):  # the system may allow no more threads
            for _ in range(count):
                (thread := threading.Thread(target=work, daemon=True)).start()
                threads.append(thread)
        yield
    finally:
        team.board[_HELPED] = 0
        dismissed.set()
        for thread in threads:
            thread.join()


@inlined
def share(team: Team, loop: int, count: int, table: int) -> None:
    """Run a loop over `count` items, with whatever help there is."""
    if count >= 2 * _BLOCK and team.board[_HELPED]:
        _lead(team.board, team.maxima, loop, count, table)
    else:
        call(loop, 0, count, count, table, team.maxima.ctypes.data)


@subroutine
def _lead(board: np.ndarray, maxima: np.ndarray, loop: int, count: int, table: int) -> None:
    blocks = min(count // _BLOCK, len(maxima))
    board[_LOOP], board[_COUNT], board[_TABLE], board[_BLOCKS] = loop, count, table, blocks
    board[_UNFINISHED] = blocks
    _add(board, _LEFT, blocks)
    while _read(board, _UNFINISHED):
        _take_block(board, maxima)
    for block in range(1, blocks):
        for k in range(RESULTS):
            for lane in range(WIDTH):
                maxima[0, k, lane] = max(maxima[0, k, lane], maxima[block, k, lane])


@kernel
def _serve(board: np.ndarray, maxima: np.ndarray) -> None:
    for _ in range(_SHIFT):
        idle = 0
        while not _take_block(board, maxima):
            idle += 1
            if idle > _PATIENCE or not _read(board, _HELPED):
                return


@inlined
def _take_block(board: np.ndarray, maxima: np.ndarray) -> bool:
    left = _read(board, _LEFT)
    if left == 0 or not _count_down(board, _LEFT, left):
        return False
    # The board stays as it is until this block is finished.
    count, blocks = board[_COUNT], board[_BLOCKS]
    block, size = blocks - left, count // blocks // WIDTH * WIDTH
    last = count if left == 1 else (block + 1) * size
    call(board[_LOOP], block * size, last, count, board[_TABLE], maxima[block].ctypes.data)
    _add(board, _UNFINISHED, -1)
    return True


def _atomic(board: Any, result: Any, operands: int, operate: Any) -> Any:
    """An intrinsic's signature and code, for an atomic operation on an entry of the board."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(board)(context, builder, arguments[0]).data
        return operate(builder, builder.gep(start, [arguments[1]]), *arguments[2:])

    return result(board, *[numba.int64] * (1 + operands)), generate


@intrinsic
def _read(typing: Any, board: Any, entry: Any) -> Any:
    return _atomic(board, numba.int64, 0, lambda builder, at: builder.load_atomic(at, "acquire", 8))


@intrinsic
def _add(typing: Any, board: Any, entry: Any, amount: Any) -> Any:
    def operate(builder: Any, at: Any, amount: Any) -> Any:
        return builder.atomic_rmw("add", at, amount, "acq_rel")

    return _atomic(board, numba.int64, 1, operate)


@intrinsic
def _count_down(typing: Any, board: Any, entry: Any, seen: Any) -> Any:
    """Take one from an entry if it is still what was seen, and say whether it was."""

    def operate(builder: Any, at: Any, seen: Any) -> Any:
        less = builder.sub(seen, ir.IntType(64)(1))
        return builder.extract_value(builder.cmpxchg(at, seen, less, "acq_rel", "acquire"), 1)

    return _atomic(board, numba.boolean, 1, operate)
