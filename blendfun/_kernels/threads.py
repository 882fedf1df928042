"""Sharing a long loop among threads that last for one call.

No pool outlives the call, so nothing breaks after a fork or under other threads.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_POINTS_PER_THREAD = 1 << 17  # fewer do not repay the start of a thread
_VARIABLES = "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"


def available() -> int:
    """Return the cores this process may use, capped by the usual variables."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    settings = (os.environ.get(name, "").split(",")[0].strip() for name in _VARIABLES)
    return max(1, min([cores, *(int(s) for s in settings if s.isdecimal())]))


def share(work: Callable[[int, int], None], size: int, block: int) -> None:
    """Call work(start, stop) on ranges that cover range(size).

    Each starts at a multiple of `block`, so no result depends on the thread count.
    """
    count = size // _POINTS_PER_THREAD
    if count < 2 or (count := min(count, available())) < 2:
        work(0, size)
        return
    cuts = [round(size * k / count / block) * block for k in range(count)] + [size]
    with ThreadPoolExecutor(count - 1) as pool:
        others = pool.map(work, cuts[1:-1], cuts[2:])
        work(cuts[0], cuts[1])
        list(others)  # raises what they raised
