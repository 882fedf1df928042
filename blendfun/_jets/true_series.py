"""The true Taylor coefficients of a callable, or an error that says why not.

Jets give them if the callable takes jets. One written with mpmath's functions is
differenced instead, at a precision high enough that no digit is in doubt.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, NotRational, with_digits
from .._numbers.arrays import Array, column, finite, largest, times_powers
from .._numbers.errors import BlendError, unresolved
from .sampler import OnlyDoubles, Sampler, jet_series
from .series import Frame

_SPARE_TERMS = 8  # the highest order of a zero that cancels in 0/0
_MAX_DIFFERENCE_DIGITS = 12_000
_CLOSER = 2, 6, 18, 54, 162  # decades by which the nodes close in, at each try
_MAX_RETRY_DIGITS = 1000  # the digits that closing in may add
PROBES = np.array([0.1127, 0.2913, 0.4409, 0.5772, 0.7193, 0.8314, 0.9433])


class NoTaylorData(BlendError, ValueError):
    """A function gives only values."""


def _by_jets(
    function: Any, z: Array, step: Array, count: int, arithmetic: Arithmetic
) -> Array | None:
    """Try jets at all points together, then singly for code that has an `if`."""
    for groups in (1, len(z)):
        parts = zip(np.split(z, groups), np.split(step, groups), strict=True)
        frame = Frame(arithmetic, count)
        try:
            series = [jet_series(function, *part, frame) for part in parts]
            return None if frame.values_only else np.concatenate(series)
        except NotRational:
            raise
        except Exception:
            continue
    return None


def _rough(sampler: Sampler, z: Any, step: Any) -> bool:
    """Tell whether a part of the values is rounded to doubles.

    Differences of higher order shrink for a smooth function, but grow for rounding.
    """
    tau = (sampler.arithmetic.array(PROBES[:3, None] * 10**6) + np.arange(13)) / 10**9
    try:
        values = sampler.values((z + step * tau).ravel()).reshape(*tau.shape, -1)
    except Exception:  # the points may be off the function's domain
        return False
    size, low, high = (abs(np.diff(values, k, axis=1)).max(axis=1) for k in (0, 6, 12))
    rough = (high > low) & (low > size / 10**30) & (low < size / 10**5)
    return bool(rough.any(axis=1).sum() > 1)


def require_digits(sampler: Sampler, z: Any, step: Any) -> None:
    """Raise if a function is computed in doubles near z, wholly or in part."""
    arithmetic = sampler.arithmetic
    sampler.require_digits(z + step * arithmetic.array(PROBES[:3]) / 1000, step)
    steps = step, step / abs(step) * (1 + abs(z))
    if arithmetic.public_bits > 56 and any(_rough(sampler, z, h) for h in steps):
        raise OnlyDoubles(
            f"the function computes in doubles, so it cannot give dps={arithmetic.dps} "
            "digits; write it with NumPy's ufuncs or mpmath's functions, not math.*"
        )


def _size_near(function: Any, z: Any, step: Any, precise: Arithmetic) -> Any:
    """Return the size of a function near z, having checked that it has many digits."""
    z, step = precise.number(z), precise.number(step)
    probes = z + step * precise.array(PROBES[:3]) / 1000
    try:
        sampler = Sampler(function, precise, probes)
        require_digits(sampler, z, step)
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


def _by_differences(
    function: Any, z: Array, step: Array, count: int, arithmetic: Arithmetic
) -> Array:
    """Interpolate just past each point, closing in until no digit is in doubt.

    Twice as many nodes as terms let the nodes lie far enough apart to need only a few
    times the digits of the result. What is never sound is NaN.
    """
    digits = (arithmetic.dps or 16) + 20
    nodes = count + max(count, digits // 4) + 2
    # Digits for coefficients as small as step^j / j!, and for the rounding of z.
    smallest = abs(step).min()
    spare = _decades(largest(z) / smallest)
    probing = with_digits(80 + spare)
    with probing.working():
        size = _size_near(function, z[0], step[0], probing)
    spare += nodes + _decades(math.factorial(count))
    spare += min(count * _decades(1 / max(smallest, 1e-300)), _MAX_RETRY_DIGITS)
    out, rows = None, np.arange(len(z))
    for closer in _CLOSER:
        gap = -(-digits // (nodes - count - 2)) + _decades(nodes) + closer
        needed = digits + spare + count * gap
        if out is None and needed > _MAX_DIFFERENCE_DIGITS:
            raise NoTaylorData(
                f"order {count - 1} of a function that does not take jets would need "
                f"more than {_MAX_DIFFERENCE_DIGITS} digits; lower the order, or "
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
            tau[0] = precise.one / 10 ** max(digits, gap + 1)
            values = sampler.values((x[:, None] + h[:, None] * tau).ravel())
            values = np.moveaxis(values.reshape(len(x), -1, *sampler.shape), 1, -1)
            series, doubt = times_powers(
                _extrapolated(values[..., 1:], count), np.array(spacing), -1
            )
            scale = np.maximum(abs(series).max(axis=-1, keepdims=True), size)
            allowed = scale / 10 ** (digits - 8)
            sound = abs(values[..., :1] - series[..., :1]) <= allowed
            sound = (sound & (abs(doubt) <= allowed)).reshape(len(x), -1).all(axis=1)
            series = np.where(abs(series) <= 10**6 * abs(doubt), 0 * spacing, series)
            series[~sound] = precise.number(np.nan)
        if out is None:
            out = series
        out[rows], rows = series, rows[~sound]
    return arithmetic.array(out)


def _decades(size: Any) -> int:
    """Return about how many digits a size has before its point."""
    return math.ceil(int(size).bit_length() * math.log10(2))


def true_series(
    function: Callable[[Any], Any],
    z: Array,
    step: Array,
    counts: Array,
    arithmetic: Arithmetic,
) -> Array:
    """Return the series of f(z + step * tau), the first counts[i] terms checked."""
    if not callable(function):
        raise TypeError(f"f must be callable, not {type(function).__name__}")
    count = int(counts.max())
    for spare in 0, _SPARE_TERMS:
        with arithmetic.lent_to_mpmath():
            series = _by_jets(function, z, step, count + spare, arithmetic)
        by_jets = series is not None
        if series is None:
            if arithmetic.exact:
                raise NotRational("the function does not take exact jets")
            series = _by_differences(function, z, step, count, arithmetic)
        wanted = np.arange(count) < column(counts, series.ndim)
        series = np.where(wanted, series[..., :count], 0 * arithmetic.one)
        sound = finite(series).reshape(len(z), -1).all(axis=1)
        if sound.all():
            return series
        if not by_jets:
            break
    raise unresolved(
        "the function has no finite Taylor series at {x}; choose another point, or "
        "let blendfun(f, domain) place the knots",
        z[~sound][0],
    )
