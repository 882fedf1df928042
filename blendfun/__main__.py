"""`python -m blendfun` compiles the kernels ahead of their first use."""

import subprocess
import sys
import time
from contextlib import ExitStack

from ._api import tour
from ._jit import cache, compiler, threads

# Empirical: each takes about 400 MB, and compiles again the helpers that kernels share.
_MOST_PROCESSES = 4
_ASSISTANT = "from blendfun.__main__ import _take_tour; _take_tour()"


def _take_tour(aloud: bool = False) -> None:
    """Run every job, and so compile each kernel that no other process has claimed."""
    compiler.patience, compiler.last_wait = 0, float("inf")  # the notice is needless
    for name, job in tour.JOBS.items():
        if aloud:
            print(f"Compiling for {name}", flush=True)
        for unit in tour.UNITS:
            job(unit)


def main() -> int:
    """Compile what the cache lacks, say where it is, and return the exit status."""
    if sys.argv[1:]:
        print(f"usage: python -m blendfun\n\n{__doc__}")
        return 0 if sys.argv[1] in ("-h", "--help") else 2
    folder = cache.writable_folder()
    if folder is None:
        tried = " or ".join(map(str, cache.folders()))
        remedy = "set NUMBA_CACHE_DIR to a folder that can be"
        print(f"No cache can be written in {tried}; {remedy}.", file=sys.stderr)
        return 1
    start = time.monotonic()
    with ExitStack() as assistants:  # which waits for them
        for _ in range(1, min(threads.available(), _MOST_PROCESSES, len(tour.JOBS))):
            command = sys.executable, "-c", _ASSISTANT
            assistants.enter_context(
                subprocess.Popen(command, stderr=subprocess.DEVNULL)
            )
        _take_tour(aloud=True)
    compiler.deference = 0
    _take_tour()  # for whatever a process claimed and did not finish
    print(f"The kernels are in {folder}, after {time.monotonic() - start:.0f} s.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
