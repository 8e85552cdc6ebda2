"""Runs fixed tiles of work on all cores.

Results come back in tile order, so nothing depends on the number of threads. Threads live for one
call only, which keeps `fork` and calls from several threads safe.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from voxmodel.runtime.arrays import whole
from voxmodel.runtime.progress import Task

_Tile = TypeVar("_Tile")
_Result = TypeVar("_Result")

_chosen: ContextVar[int | None] = ContextVar("threads", default=None)
current_cluster: ContextVar[Any] = ContextVar("cluster", default=None)
"""The `Cluster` that jobs go to in place of threads, if there is one."""
_worker = threading.local()


class _AbandonedError(Exception):
    """Another tile has failed, or the user has pressed Ctrl-C."""


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Within this block, use `count` threads; None leaves the setting as it is."""
    token = _chosen.set(_chosen.get() if count is None else whole(count, "threads", least=1))
    try:
        yield
    finally:
        _chosen.reset(token)


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _chosen.get() or cores or 1


def checkpoint() -> None:
    """Long tiles call this between kernel calls, so that they can be stopped."""
    error, _worker.error = getattr(_worker, "error", None), None
    if error is not None:
        raise error
    if any(getattr(_worker, "watched", ())):
        raise _AbandonedError


@contextmanager
def abandoned_on(failures: list[BaseException]) -> Iterator[None]:
    """Within this block, `checkpoint` stops this thread's work once anything is put in `failures`."""
    outer = getattr(_worker, "watched", ())
    _worker.watched = (*outer, failures)
    try:
        yield
    finally:
        _worker.watched = outer


def fail_at_checkpoint(error: BaseException) -> None:
    """For Python code that a kernel has called, and which therefore cannot raise."""
    _worker.error = error


def has_failed() -> bool:
    return getattr(_worker, "error", None) is not None


def run_tiles(work: Callable[[_Tile], _Result], tiles: Sequence[_Tile], label: str) -> list[_Result]:
    """`[work(tile) for tile in tiles]`, in parallel, shown as a task named `label`."""
    results: list[Any] = [None] * len(tiles)
    failures: list[BaseException] = []
    waiting = iter(range(len(tiles)))
    turn = threading.Lock()

    # A function of its own, as Python 3.13.0 skips the handlers around a loop if Ctrl-C comes as it turns.
    def take_tiles() -> None:
        while not failures:
            with turn:
                index = next(waiting, None)
            if index is None:
                break
            results[index] = work(tiles[index])
            task.advance()

    def drain() -> None:
        # Not `abandoned_on`: Ctrl-C on its way in or out would leave this thread abandoning all later work.
        outer = getattr(_worker, "watched", ())
        try:
            _worker.watched = (*outer, failures)
            take_tiles()
        except BaseException as failure:
            failures.append(failure)
        finally:
            _worker.watched = outer

    with Task(label, len(tiles)) as task:
        helpers = [
            threading.Thread(target=drain, daemon=True) for _ in range(min(thread_count(), len(tiles)) - 1)
        ]
        try:
            for helper in helpers:
                helper.start()
            drain()
            if not failures:
                for helper in helpers:
                    helper.join()
        except BaseException as failure:
            failures.append(failure)
    if failures:
        raise failures[0]
    return results
