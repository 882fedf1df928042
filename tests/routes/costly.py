"""Functions for workers in other processes, which must be able to import them."""

import math
import os

import mpmath


def kinked(x):
    return abs(math.sin(3 * x)) + 1 / (2 + x)


def zeta(s):
    return mpmath.zeta(s)


def failing(x):
    if float(x) > 0.99:
        raise KeyError("the simulation failed")
    return math.exp(x)


def crashing(x):
    if float(x) > 0.99:
        os._exit(1)
    return math.exp(x)
