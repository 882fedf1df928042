"""The time that a new process needs, with and without numba's cache."""

import os
import subprocess
import sys
import tempfile
import time

from timing import seconds, table, verdict

SESSION = """
import numpy as np, blendfun as bf
f = bf.blendfun(lambda x: np.sin(x**2) + np.cos(x)**2, (0, 10))
assert abs(f(np.linspace(0, 10, 1000))[0] + f(0.0) - 2) < 1e-13
assert abs(f.integral() - 5.811907212612) < 1e-11
assert abs(f(f.roots())).max() < 1e-12
"""


def process(code, cache, repeats):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # pip compiles what it installs
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], env=environment, check=True)
        times.append(time.perf_counter() - start)
    return min(times)


def main():
    with tempfile.TemporaryDirectory() as cache:
        extra = process("import blendfun", cache, 7) - process("import numpy", cache, 7)
        results = [
            ("`import blendfun`, beyond NumPy", extra, 0.15),
            (
                "Build, evaluate, integrate, roots: first run",
                process(SESSION, cache, 1),
                15,
            ),
            ("The same with a warm cache", process(SESSION, cache, 3), 1.5),
        ]
    rows = [
        [name, seconds(t), f"{most} s", verdict(t <= most)] for name, t, most in results
    ]
    table(["New process", "Time", "Target", ""], rows)
