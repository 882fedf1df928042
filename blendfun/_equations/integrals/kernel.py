"""A user's kernel K(x, y): how to call it, and whether it is singular at y = x."""

import contextlib
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._jets.digits import BITS_FROM_DOUBLES, PROBES, only_doubles, rounds_to_doubles
from ..._jets.jet import Jet, collect
from ..._jets.series import Frame
from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, doubles, each, finite, largest

_Way = Callable[[Array, Array, Arithmetic], Array]
_AGREEMENT = 1e-6  # between two ways of calling; a misread argument is far worse
# Over these distances from the diagonal, in widths of the domain, the changes of a
# smooth kernel fall 16-fold, and those of |x - y|^p by 16^p.
_DISTANCES, _SMOOTH = 2.0 ** np.array([-12, -16, -20]), 12
_VISIBLE = 1e-9  # a relative change that is surely more than rounding. Empirical.


def _as_it_is_now(function: Any) -> Any:
    """Return a function whose closure no longer follows the variables of a loop."""
    if not (isinstance(function, types.FunctionType) and function.__closure__):
        return function
    try:
        cells = tuple(types.CellType(c.cell_contents) for c in function.__closure__)
    except ValueError:  # a variable has no value yet
        return function
    copy = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, cells
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


class Kernel:
    """The kernel of an integral over a domain, or for `volterra` over y < x only."""

    def __init__(
        self, function: Any, volterra: bool, domain: Array, arithmetic: Arithmetic
    ) -> None:
        self.function, self.volterra = _as_it_is_now(function), volterra
        self.domain, self.arithmetic = domain, arithmetic
        self._loan, self._ways = arithmetic.mpmath_loan(), dict[bool, _Way]()
        self.sample = self.values(*self._probes(arithmetic), arithmetic)
        if arithmetic.public_bits > BITS_FROM_DOUBLES:
            self._require_digits()
        self.is_singular = self._is_singular()

    def _probes(self, arithmetic: Arithmetic) -> tuple[Array, Array]:
        """Return a few points (x, y) that are clear of the diagonal."""
        a, b = arithmetic.array(self.domain)
        x = PROBES[[4, 5, 6, 3]]
        y = x * PROBES[:4] if self.volterra else PROBES[[0, 6, 2, 5]]
        return a + (b - a) * arithmetic.array(x), a + (b - a) * arithmetic.array(y)

    def differs_from(self, sample: Array) -> bool:
        """Tell whether its first few values were other than these."""
        return bool((abs(sample - self.sample) > _AGREEMENT * largest(sample)).any())

    def has_changed(self) -> bool:
        """Tell whether it now gives other values than at first."""
        arithmetic = self.arithmetic
        return self.differs_from(self.values(*self._probes(arithmetic), arithmetic))

    def values(self, x: Array, y: Array, arithmetic: Arithmetic) -> Array:
        """Return the values at points that broadcast together."""
        if arithmetic.native not in self._ways:
            self._ways[arithmetic.native] = self._quickest_way(arithmetic)
        x, y = np.broadcast_arrays(x, y)
        way = self._ways[arithmetic.native]
        return way(x.flatten(), y.flatten(), arithmetic).reshape(x.shape)

    def _on_arrays(self, x: Array, y: Array, arithmetic: Arithmetic) -> Array:
        given = (arithmetic.export(z, guard=True) for z in (x, y))
        values = self._numbers(lambda: self.function(*given), arithmetic)
        return np.array(np.broadcast_to(values, x.shape))

    def _on_scalars(self, x: Array, y: Array, arithmetic: Arithmetic) -> Array:
        def value(*point: Any) -> Any:
            try:
                return np.asarray(self.function(*point))[()]
            except ArithmeticError:
                return np.nan

        given = [arithmetic.export(z, guard=True) for z in (x, y)]
        return self._numbers(lambda: each(value, *given), arithmetic)

    def _numbers(self, call: Callable[[], Any], arithmetic: Arithmetic) -> Array:
        self._loan.needed |= not arithmetic.native
        return self._loan.run(lambda: arithmetic.array(call(), "a kernel's values"))

    def _on_jets(self, x: Array, y: Array, arithmetic: Arithmetic) -> Array:
        frame = Frame(arithmetic, 1)
        first, second = Jet(x[:, None], frame), Jet(y[:, None], frame)
        terms = self._loan.run(lambda: collect(self.function(first, second), first))
        return terms.reshape(x.shape)

    def _on_single_jets(self, x: Array, y: Array, arithmetic: Arithmetic) -> Array:
        points = zip(x[:, None], y[:, None], strict=True)
        return np.concatenate([self._on_jets(*point, arithmetic) for point in points])

    def _quickest_way(self, arithmetic: Arithmetic) -> _Way:
        """Return the first way of calling that agrees with calls point by point."""
        x, y = self._probes(arithmetic)
        ways: list[_Way] = [self._on_arrays, self._on_scalars]
        if not arithmetic.native:
            ways = [self._on_jets, *ways, self._on_single_jets]
        found, failures = [], []
        for way in ways:
            try:
                found.append((way, way(x, y, arithmetic)))
            except Exception as failure:
                failures.append(failure)
        if not found:
            raise TypeError(
                "the kernel must be a function of its own two arguments alone, with "
                "one number as its value, as in lambda x, y: np.exp(x - y); calling "
                f"it gave {type(failures[-1]).__name__}: {failures[-1]}"
            ) from failures[-1]
        truth = found[-1][1]
        return next(
            way
            for way, values in found
            if not (abs(values - truth) > _AGREEMENT * largest(truth)).any()
            and (finite(values) == finite(truth)).all()
        )

    def _require_digits(self) -> None:
        arithmetic, (a, b) = self.arithmetic, self.domain
        if self._ways[False] in (self._on_jets, self._on_single_jets):
            return  # a jet cannot be turned into a double

        def along_a_ray(x: Array) -> Array:
            return self.values(x, a + (x - a) / 3, arithmetic)

        probes = self._probes(arithmetic)[0]
        if rounds_to_doubles(along_a_ray, probes, b - a, arithmetic):
            raise only_doubles(arithmetic)

    def _is_singular(self) -> bool:
        """Tell whether the slope of the kernel is unbounded beside the diagonal."""
        arithmetic, (a, b) = self.arithmetic, self.domain
        x = self._probes(arithmetic)[0][:, None]
        for side in (-1,) if self.volterra else (-1, 1):
            y = x + side * (b - a) * arithmetic.array(_DISTANCES)
            with contextlib.suppress(OverflowError):
                values = doubles(self.values(x, y, arithmetic))
                far, near = abs(np.diff(values)).T
                visible = near > _VISIBLE * abs(values).max(axis=1)
                if (visible & (_SMOOTH * near > far)).any():
                    return True
        return False
