"""Running serial kernels on all cores, without fighting the BLAS for them."""

import contextlib
import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_lock = threading.Lock()
_blas_limits: list[Any] = []
_thread = threading.local()


def cores() -> int:
    """Count the threads to use: dask's `num_workers` variable, or the cores of this process."""
    stated = os.environ.get("DASK_NUM_WORKERS", "")
    if stated.isdigit() and int(stated) > 0:
        return int(stated)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (loads scipy's own BLAS, so that it is found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def serial() -> Iterator[None]:
    """Mark the work of one task among many: the BLAS and `in_parallel` stay on this thread.

    The BLAS limit holds for the whole process, so the first task in sets it and the last one out
    restores it.
    """
    with _lock:
        first = not _blas_limits
        limit = _controller().limit(limits=1, user_api="blas") if first else _blas_limits[0]
        _blas_limits.append(limit)
    before, _thread.serial = getattr(_thread, "serial", False), True
    try:
        yield
    finally:
        _thread.serial = before
        with _lock:
            _blas_limits.pop()
            if not _blas_limits:
                limit.restore_original_limits()


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Yield `function(item)` in order, computed on all cores.

    Only a few items are in flight, which bounds memory and lets Ctrl-C stop the run at once.
    """
    items, workers = list(items), cores()
    if len(items) < 2 or workers < 2 or getattr(_thread, "serial", False):
        yield from map(function, items)
        return

    def task(item: Item) -> Result:
        with serial():
            return function(item)

    pool = ThreadPoolExecutor(workers, thread_name_prefix="xgeostat")
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(task, item))
            if len(running) > 2 * workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
