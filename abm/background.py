"""Runs long work on other threads, so that Ctrl-C is answered at once.

Python handles a signal only between two instructions of the main thread, and a call to a kernel is a single
instruction. So other threads do the work, and the main thread only waits. When the main thread is
interrupted, it sets a flag that marks the work as *abandoned*, and stops waiting. The kernels of a run watch
that flag, and other work checks it between steps. The process can exit without waiting for either.
"""

import atexit
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np
from llvmlite.binding import ffi
from numpy.typing import NDArray

from scenarios.resolved.society import Society

Item = TypeVar("Item")
Result = TypeVar("Result")

_LARGE = 1e7  # people + edges + a day's contacts. From this size, a call takes a fifth of a second or more
_END: Any = object()


class _Thread(threading.local):
    abandoned = np.zeros(1, bool)


_this_thread = _Thread()


def abandoned() -> NDArray[np.bool_]:
    """Returns a flag, as an array of one, that turns true once nobody waits for this thread's work."""
    return _this_thread.abandoned


def stop_if_abandoned() -> None:
    if _this_thread.abandoned[0]:
        raise CancelledError


def interruptibly(society: Society, function: Callable[..., Result], *arguments: Any) -> Result:
    """Returns `function(*arguments)`. For a large population, it makes the call on another thread."""
    if not _is_large(society) or threading.current_thread() is not threading.main_thread():
        return function(*arguments)
    [(_, result)] = on_threads(lambda given: function(*given), [arguments], 1)
    return result


def _is_large(society: Society) -> bool:
    edges = 0 if society.degrees is None else society.sizes @ society.degrees.sum(axis=1)
    return bool(society.agents * (1 + society.beta) + edges >= _LARGE)


def on_threads(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Generator[tuple[Item, Result], None, None]:
    """Calls `function` on each item, and yields the pairs (item, result) in the order that they finish.

    Only two items a thread are queued at a time, so that few results wait in memory to be taken.
    """
    waiting = iter(items)
    flag = np.zeros(1, bool)  # what `abandoned()` returns on these threads
    queued: SimpleQueue[Item] = SimpleQueue()
    finished: SimpleQueue[tuple[Item, Result] | BaseException] = SimpleQueue()

    def work() -> None:
        _this_thread.abandoned = flag
        try:
            while (item := queued.get()) is not _END and not flag[0]:
                finished.put((item, function(item)))
        except BaseException as error:
            if not flag[0]:  # if nobody takes the error, its traceback would hold on to the run's memory
                finished.put(error)

    def queue(count: int) -> None:
        for item in islice(waiting, count):
            queued.put(item)

    pool = [threading.Thread(target=work, daemon=True) for _ in range(min(threads, len(items)))]
    try:
        queue(2 * threads)
        for thread in pool:
            thread.start()
        for _ in items:
            if isinstance(outcome := _next(finished), BaseException):
                raise outcome
            queue(1)
            yield outcome
    except BaseException:
        atexit.register(_hold_llvm_lock)
        raise
    finally:
        flag[0] = True
        for _ in pool:
            queued.put(_END)
    for thread in pool:  # a thread's buffers are thus freed before the next job checks for free memory
        thread.join()


def _hold_llvm_lock() -> None:
    """Takes llvmlite's lock at exit, and never releases it.

    An abandoned thread may still be compiling. It would crash the process if it used LLVM during LLVM's
    shutdown.
    """
    ffi.lib._lock.__enter__()


def _next(queue: SimpleQueue[Item]) -> Item:
    while True:
        with suppress(Empty):  # poll, because on some systems Ctrl-C does not end a wait
            return queue.get(timeout=0.1)
