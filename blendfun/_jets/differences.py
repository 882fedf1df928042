"""Taylor coefficients from values alone, at a precision that leaves no digit in doubt.

The function is interpolated at equally spaced nodes just past the point, and the
polynomial's coefficients at the point are taken. The point itself is never used, so a
removable singularity there does no harm. With a spacing of 10^-gap, each node beyond
the number of terms gains `gap` digits, and rounding costs term j about j * gap digits,
which the precision makes up for.
"""

import math
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, with_digits
from .._numbers.arrays import Array, largest, times_powers
from .._numbers.errors import BlendError
from .digits import OnlyDoubles, probes_near
from .sampler import Sampler

# The decades by which the nodes close in, at each try. They must come nearer than any
# singularity, whose distance is not known.
_CLOSER = 2, 6, 18, 54, 162
# Limits on the work: the digits of the first try, and those that closing in may add.
_MAX_DIGITS, _MAX_RETRY_DIGITS = 12_000, 1000
# Empirical margins: the digits aimed at beyond the result's, of which some may go.
_SPARE_DIGITS, _DIGITS_LOST = 20, 8
_ZERO_MARGIN = 10**6  # a coefficient within this factor of its own error is 0
_PROBING_DIGITS = 80  # enough for the tests in `digits`


class NoTaylorData(BlendError, ValueError):
    """A function gives only values."""


def _size_near(function: Any, z: Any, step: Any, precise: Arithmetic) -> Any:
    """Return the size of a function near z, having checked that it has many digits."""
    z, step = precise.number(z), precise.number(step)
    probes = probes_near(z, step, precise)
    try:
        sampler = Sampler(function, precise, probes)
        sampler.require_digits(probes, step)
    except OnlyDoubles:
        raise NoTaylorData(
            "the function gives only values in doubles, so its true Taylor "
            "coefficients cannot be had; write it with NumPy's ufuncs or mpmath's "
            "functions, or let blendfun(f, domain), with no nder, fit it from values"
        ) from None
    return largest(sampler.values(probes))


def _extrapolated(values: Array, count: int) -> Array:
    """Return the series at 0 of the polynomial with the values at 1, 2, 3, ....

    A first axis is added: the series, and the share in it of the last two nodes.
    """
    nodes, newton = values.shape[-1], []
    for k in range(1, nodes + 1):
        newton.append(values[..., 0])
        values = np.diff(values) / k
    series = np.zeros((2, *newton[0].shape, count), object)
    for k in range(nodes, 0, -1):
        series[..., 1:] = series[..., :-1] - k * series[..., 1:]
        series[..., 0] *= -k
        series[: 1 + (k > nodes - 2), ..., 0] += newton[k - 1]
    return series


def by_differences(
    function: Any,
    z: Array,
    step: Array,
    count: int,
    arithmetic: Arithmetic,
    pole: int = 0,
) -> Array:
    """Return the series of f(z + step * tau), or NaN where they do not settle.

    Twice as many nodes as terms let the nodes lie far enough apart to need only a few
    times the digits of the result. The share of the last two nodes estimates the error.
    There are digits to spare for terms with poles up to the order `pole` to cancel.
    """
    digits = (arithmetic.dps or 16) + _SPARE_DIGITS
    nodes = count + max(count, digits // 4) + 2
    # Spare digits for the rounding of z, and for coefficients as small as step^j / j!.
    smallest = abs(step).min()
    spare = _decades(largest(z) / smallest)
    probing = with_digits(_PROBING_DIGITS + spare)
    with probing.working():
        size = _size_near(function, z[0], step[0], probing)
    spare += nodes + _decades(math.factorial(count))
    spare += min(count * _decades(1 / max(smallest, 1e-300)), _MAX_RETRY_DIGITS)
    out, rows = None, np.arange(len(z))
    for closer in _CLOSER:
        gap = -(-digits // (nodes - count - 2)) + _decades(nodes) + closer
        nearest = max(digits, gap + 1)
        needed = (
            digits
            + spare
            + count * gap
            + min(pole * nearest, 2 * nearest + _MAX_RETRY_DIGITS)
        )
        if out is None and needed > _MAX_DIGITS:
            raise NoTaylorData(
                f"order {count - 1} of a function that does not take jets would need "
                f"more than {_MAX_DIGITS} digits; lower the order, or "
                "write the function with NumPy's ufuncs"
            )
        if out is not None and (not len(rows) or count * closer > _MAX_RETRY_DIGITS):
            break
        precise = with_digits(needed)
        with precise.working():
            x, h = precise.array(z[rows]), precise.array(step[rows])
            sampler = Sampler(function, precise, x[:1] + h[:1] / 10**gap)
            spacing = precise.one / 10**gap
            # One more point, far nearer, shows any kink before the first node.
            tau = np.arange(nodes + 1) * np.array([spacing])
            tau[0] = precise.one / 10**nearest
            values = sampler.values((x[:, None] + h[:, None] * tau).ravel())
            values = np.moveaxis(values.reshape(len(x), -1, *sampler.shape), 1, -1)
            series, doubt = times_powers(
                _extrapolated(values[..., 1:], count), np.array(spacing), -1
            )
            scale = np.maximum(abs(series).max(axis=-1, keepdims=True), size)
            allowed = scale / 10 ** (digits - _DIGITS_LOST)
            sound = abs(values[..., :1] - series[..., :1]) <= allowed
            sound = (sound & (abs(doubt) <= allowed)).reshape(len(x), -1).all(axis=1)
            series = np.where(
                abs(series) <= _ZERO_MARGIN * abs(doubt), 0 * spacing, series
            )
            series[~sound] = precise.number(np.nan)
        if out is None:
            out = series
        out[rows], rows = series, rows[~sound]
    return arithmetic.array(out)


def _decades(size: Any) -> int:
    """Return about how many digits a size has before its point."""
    return math.ceil(int(size).bit_length() * math.log10(2))
