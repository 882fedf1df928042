"""`python -m blendfun` compiles the kernels ahead of their first use."""

import sys
import time

from ._api import tour
from ._jit import cache, compiler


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
    compiler.patience, compiler.last_wait = 0, float("inf")  # the notice is needless
    start = time.monotonic()
    for name, job in tour.JOBS.items():
        print(f"Compiling for {name}", flush=True)
        for unit in tour.UNITS:
            job(unit)
    print(f"The kernels are in {folder}, after {time.monotonic() - start:.0f} s.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
