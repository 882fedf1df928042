"""Run every benchmark and print the tables of docs/performance.md.

Name some of peers, odes, growth, startup and chebyshev to run only those.
"""

import importlib
import importlib.metadata
import os
import platform
import sys

PARTS = "peers", "odes", "growth", "startup", "chebyshev"
LIBRARIES = "numpy", "scipy", "numba", "mpmath", "gmpy2", "chebfun"

if __name__ == "__main__":
    for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS":  # before NumPy loads
        os.environ[variable] = "1"
    versions = ", ".join(f"{n} {importlib.metadata.version(n)}" for n in LIBRARIES)
    print(f"{platform.machine()}, {os.cpu_count()} cores,", end=" ")
    print(f"Python {platform.python_version()}, {versions}\n")
    for part in sys.argv[1:] or PARTS:
        if part not in PARTS:
            sys.exit(f"There is no benchmark {part!r}; choose from {', '.join(PARTS)}.")
        importlib.import_module(part).main()
