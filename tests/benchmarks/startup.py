"""The time that a new process needs, with an empty cache and with a full one."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import seconds, table

QUICKSTART = str(Path(__file__).resolve().parents[2] / "examples" / "quickstart.py")
SESSION = """
import numpy as np, blendfun as bf
x = bf.identity((0, 10))
f = np.sin(x**2) + np.cos(x) ** 2
assert abs(f.integral() - 5.811907212612) < 1e-11
assert abs(f(f.roots())).max() < 1e-12
assert f.max() >= f(np.linspace(0, 10, 1000)).max()
f.derivative().plot()
assert abs(f.derivatives(2.0, 3)[1] - (4 * np.cos(4) - np.sin(4))) < 1e-12
g = bf.blendfun(lambda t: 1 / (1 + t * t), (0, 10))
assert abs((f * g).antiderivative()(10) - f.dot(g)) < 1e-13
assert abs(np.exp(g).max() - np.e) < 1e-13
assert abs(bf.blendfun(lambda t: abs(t - 0.3)).integral() - 1.09) < 1e-13
w = bf.blendfun(lambda t: np.exp(5j * t))
assert abs((w * w.conj()).integral() - 2) < 1e-13
assert abs(w.derivative()(0.0) - 5j) < 1e-12
y = bf.solve_ivp(lambda t, y: [y[1], -np.sin(y[0])], (0, 10), [2, 0])
assert len(y[0].roots()) == 2
"""
WIDER_SESSION = """
import numpy as np, blendfun as bf
bell = bf.blendfun(lambda x: np.exp(-x * x), (-np.inf, np.inf))
assert abs(bell.integral() - np.sqrt(np.pi)) < 1e-14
assert abs(bell.antiderivative()(0.0) - np.sqrt(np.pi) / 2) < 1e-14
assert abs(bf.blendfun(lambda x: np.log(x) / np.sqrt(x), (0, 1)).integral() + 4) < 1e-13
x = bf.identity((0, 1))
assert abs(np.sqrt(x).integral() - 2 / 3) < 1e-14
f = np.exp(x)
assert f.error() < 1e-13
assert abs(f.convolve(f)(1.0) - np.e) < 1e-13
assert f.minimax(4)[1] < 1e-4
assert abs(bf.lstsq(np.stack([x**0, x]), f)[1] - (18 - 6 * np.e)) < 1e-13
u = bf.solve_bvp(lambda x, u: u.diff(2) + u, (0, 1), (0, np.sin(1)))
assert abs(u(0.5) - np.sin(0.5)) < 1e-13
values, modes = bf.eigs(lambda x, u: -u.diff(2), (0, np.pi), (0, 0), k=4)
assert abs(values - [1, 4, 9, 16]).max() < 1e-11
modes[3].plot()
"""
JOBS = {
    "`import numpy`": ["-c", "import numpy"],
    "`import blendfun`": ["-c", "import blendfun"],
    "`import scipy.integrate, matplotlib.pyplot`": [
        "-c",
        "import scipy.integrate, matplotlib.pyplot",
    ],
    "`examples/quickstart.py`": [QUICKSTART],
    "A session of calculus": ["-c", SESSION],
    "A session of singular ends, approximation and equations": ["-c", WIDER_SESSION],
}
REPEATS = 3


def process(arguments, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "MPLBACKEND": "Agg"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # pip compiles what it installs
    start, command = time.perf_counter(), [sys.executable, *arguments]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.check_output(command, env=environment, cwd=folder)
    return time.perf_counter() - start


def from_empty(arguments):
    with tempfile.TemporaryDirectory() as cache:
        return process(arguments, cache)


def rows():
    with tempfile.TemporaryDirectory() as cache:
        compiling = process(["-m", "blendfun"], cache)
        for name, job in JOBS.items():
            times = [(from_empty(job), process(job, cache)) for _ in range(REPEATS)]
            yield [name, *(seconds(min(t)) for t in zip(*times, strict=True))]
        again = process(["-m", "blendfun"], cache)
        yield ["`python -m blendfun`", seconds(compiling), seconds(again)]


def main():
    table(["New process", "Empty cache", "Full cache"], rows())
