"""Settings for all tests: no windows, repeatable properties, and compiled kernels.

With NUMBA_DISABLE_JIT=1 in the environment the kernels are interpreted instead.
"""

import collections
import gc
import os

# Read when NumPy is imported. Each worker of `pytest -n` has only one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import pytest
from hypothesis import settings

from blendfun._jit import compiler, interpreter
from blendfun._jit.primitives import Abandoned

pytest.register_assert_rewrite("truth")
compiler.patience = 0  # so that no test depends on those before it
matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None
)
settings.load_profile("seeded")

PASSES_INTERPRETED = 100_000  # a user's patience would take several times as long


def pytest_collection_finish():
    """Spare the garbage collector its searches of the modules and of the tests."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def always_compiled(monkeypatch):
    """Use machine code, even while another worker is compiling the same kernel."""
    monkeypatch.setattr(compiler, "deference", 0)


@pytest.fixture
def first_session(monkeypatch):
    """Interpret each kernel until it has done some work, as with an empty cache."""
    compiled, work = compiler.kernel.__call__, collections.Counter()

    def call(kernel, *arguments):
        key = kernel, compiler._describe(arguments)
        left = PASSES_INTERPRETED - work[key]
        if left > 0 and not arguments[0].dtype.hasobject:
            try:
                result, passes = interpreter.run(kernel.source, arguments, left)
            except Abandoned:
                work[key] += left
            else:
                work[key] += passes
                return result
        return compiled(kernel, *arguments)

    monkeypatch.setattr(compiler.kernel, "__call__", call)
