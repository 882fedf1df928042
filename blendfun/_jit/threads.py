"""Sharing a long loop among threads that last for one call.

No pool outlives the call, so nothing breaks after a fork or under other threads.
"""

import os
import threading
from collections.abc import Callable

_POINTS_PER_THREAD = 1 << 17  # empirical: fewer do not repay the start of a thread
_VARIABLES = "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"


def available() -> int:
    """Return the cores this process may use, capped by the usual variables."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    settings = (os.environ.get(name, "").split(",")[0].strip() for name in _VARIABLES)
    return max(1, min([cores, *(int(s) for s in settings if s.isdecimal())]))


def share(work: Callable[[slice], None], size: int, block: int) -> None:
    """Call `work` on slices of `block` items that cover range(size).

    An error is raised for the first slice that has one, whatever the thread count.
    """
    count = size // _POINTS_PER_THREAD
    if count < 2 or (count := min(count, available())) < 2:
        for start in range(0, size, block):
            work(slice(start, start + block))
        return
    cuts = [round(size * k / count / block) * block for k in range(count)] + [size]
    errors: dict[int, Exception] = {}
    stopped = threading.Event()

    def do_share(k: int) -> None:
        try:
            for start in range(cuts[k], cuts[k + 1], block):
                if not stopped.is_set():
                    work(slice(start, start + block))
        except Exception as error:
            errors[k] = error

    own, started = [0], []
    try:
        for k in range(1, count):
            thread = threading.Thread(target=do_share, args=(k,))
            try:
                thread.start()
                started.append(thread)
            except RuntimeError:  # none is to be had, as after the main thread's end
                own.append(k)
        for k in own:
            do_share(k)
        for thread in started:
            thread.join()
    finally:
        stopped.set()  # after Ctrl-C, the others end with their present slices
        for thread in started:
            thread.join()
    if errors:
        raise errors[min(errors)]
