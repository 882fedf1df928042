"""Settings for all tests: no windows, repeatable properties, and compiled kernels.

With NUMBA_DISABLE_JIT=1 in the environment the kernels are interpreted instead.
"""

import matplotlib
from hypothesis import settings

from blendfun._jit import compiler

compiler.patience = 0  # so that no test depends on those before it
matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None
)
settings.load_profile("seeded")
