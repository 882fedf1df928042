"""A costly function, approximated once and then called from compiled code."""

import numba
import numpy as np
from scipy import LowLevelCallable, integrate, special

import blendfun as bf


def period(angle):
    """The period of a pendulum, in units of 1/frequency: an integral for each value."""
    k = np.sin(float(angle) / 2)
    return (
        4
        * integrate.quad(lambda u: (1 - (k * np.sin(u)) ** 2) ** -0.5, 0, np.pi / 2)[0]
    )


fast_period = bf.blendfun(period, (0, 2)).to_numba()


@numba.njit
def mean_period(count):
    """The mean over amplitudes from 0 to 2, by the midpoint rule."""
    total = 0.0
    for k in range(count):
        total += fast_period(2 * (k + 0.5) / count)
    return total / count


by_loop = mean_period(10**6)

# SciPy's integrators can call the same machine code, with no Python in between.
pointer = numba.cfunc("float64(float64)")(lambda angle: fast_period(angle))
by_scipy = integrate.quad(LowLevelCallable(pointer.ctypes), 0, 2)[0] / 2

known = integrate.quad(lambda a: 4 * special.ellipk(np.sin(a / 2) ** 2), 0, 2)[0] / 2
print(f"mean period in a compiled loop  {by_loop:.12f}")
print(f"through a LowLevelCallable      {by_scipy:.12f}")
print(f"from the elliptic integral      {known:.12f}")
