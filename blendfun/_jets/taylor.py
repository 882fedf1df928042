"""The true Taylor coefficients of a callable, or an error that says why not.

Jets give them if the callable takes jets. One written with mpmath's functions is
differenced instead, at a precision high enough that no digit is in doubt.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, NotRational, with_digits
from .._numbers.arrays import Array, column, finite
from .._numbers.errors import BlendError, unresolved
from .sampler import OnlyDoubles, Sampler, jet_series
from .series import Frame

_SPARE_TERMS = 8  # the highest order of a zero that cancels in 0/0
_MAX_DIFFERENCE_DIGITS = 12_000
PROBES = np.array([0.1127, 0.2913, 0.4409, 0.5772, 0.7193, 0.8314, 0.9433])


class NoTaylorData(BlendError, ValueError):
    """A function gives only values."""


def _by_jets(
    function: Any, z: Array, step: Array, count: int, arithmetic: Arithmetic
) -> Array | None:
    """Try jets at all points together, then singly for code that has an `if`."""
    for groups in (1, len(z)):
        parts = zip(np.split(z, groups), np.split(step, groups), strict=True)
        try:
            return np.concatenate(
                [
                    jet_series(function, *part, Frame(arithmetic, count))
                    for part in parts
                ]
            )
        except NotRational:
            raise
        except Exception:
            continue
    return None


def _by_differences(
    function: Any, z: Array, step: Array, count: int, arithmetic: Arithmetic
) -> Array:
    """Take forward differences at two spacings, and give NaN where they differ."""
    digits = (arithmetic.dps or 16) + 20
    if digits * (count + 1) > _MAX_DIFFERENCE_DIGITS:
        raise NoTaylorData(
            f"order {count - 1} of a function that does not take jets would need more "
            f"than {_MAX_DIFFERENCE_DIGITS} digits; lower the order, or write the "
            "function with NumPy's ufuncs"
        )
    precise = with_digits(digits * (count + 1))
    with precise.working():
        z, step = precise.array(z), precise.array(step)
        probes = z[0] + step[0] * precise.array(PROBES[:3]) / 1000
        try:
            sampler = Sampler(function, precise, probes)
            sampler.require_digits(probes, step[0])
        except OnlyDoubles:
            raise NoTaylorData(
                "the function gives only values in doubles, so its true Taylor "
                "coefficients cannot be had; write it with NumPy's ufuncs or mpmath's "
                "functions, or let blendfun(f, domain) fit it from values"
            ) from None
        spacing = precise.one / 10**digits
        nodes = z[:, None] + step[:, None] * spacing * np.arange(1, 2 * count + 1)
        values = sampler.values(nodes.ravel()).reshape(*nodes.shape, *sampler.shape)
        values = np.moveaxis(values, 1, -1)
        estimates = []
        for stride in 1, 2:
            differences, terms = values[..., stride - 1 :: stride], []
            for j in range(count):
                scale = (stride * spacing) ** j * math.factorial(j)
                terms.append(differences[..., 0] / scale)
                differences = np.diff(differences)
            estimates.append(np.stack(terms, axis=-1))
        # Both are off by about the spacing, so this also cancels that error.
        series = 2 * estimates[0] - estimates[1]
        doubt = abs(estimates[0] - estimates[1]) * 10 ** (digits - 12)
        sound = doubt <= np.maximum(abs(series).max(axis=-1, keepdims=True), spacing)
        return arithmetic.array(np.where(sound, series, precise.number(np.nan)))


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
