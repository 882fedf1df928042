"""The file format, as docs/file-format.md describes it.

A file holds the stored arrays themselves, so nothing is recomputed and every bit
comes back. The kernels do not check bounds, so every size and order is checked here.
"""

import json
import math
from typing import Any

import numpy as np

from .._grids import grid
from .._grids.grid import Grid
from .._numbers import arguments
from .._numbers.arithmetic import DOUBLE, EXACT, Arithmetic, with_digits
from .._numbers.arrays import Array, finite, is_complex, nonzero
from .._pieces import domains
from .._pieces.pieces import REGULAR, Pieces, pairs
from . import files
from .spelling import parsed, spelled

FORMAT, VERSION = "blendfun", 1
# Limits on a file, so that a damaged or hostile one cannot exhaust time or memory.
_MAX_TERMS = 100_000  # at one end; products can pass the highest order of a fit
_MAX_SAVED = 25_000_000  # coefficients, which about fill the largest file
_MAX_AXES = 16  # of a value, which leaves room for ours within NumPy's limit
_MAX_EXPONENT = 1_000_000  # since an exact number may be raised to that power
_MAX_BITS = 2**34  # of all the numbers of many digits, which a short "0x0p0" hides


def save(path: Any, kind: str, function: Pieces | Grid) -> None:
    """Write a function of the class named `kind`."""
    path, arithmetic = files.name_of(path), function.arithmetic
    if function.data.size > _MAX_SAVED:
        raise ValueError(
            f"the function has {function.data.size} coefficients, and a file holds at "
            f"most {_MAX_SAVED}; save parts, or use pickle"
        )
    with arithmetic.working():
        if not finite(function.data).all():
            raise ValueError("the function has overflowed, so it cannot be saved")
        numbers = (
            "rational" if arithmetic.exact else "binary" if arithmetic.dps else "double"
        )
        document = {"format": FORMAT, "version": VERSION, "kind": kind}
        document |= {"numbers": numbers, "dps": arithmetic.dps}
        document |= _layout(function)
        known = finite(function.error).ravel()
        errors = spelled(np.where(known, function.error.ravel(), 0), arithmetic)
        document["errors"] = [
            e if k else None for e, k in zip(errors, known, strict=True)
        ]
        document["coefficients"] = spelled(function.data, arithmetic)
    _function(document)  # never replace a file by one that would not load
    members = (f' "{key}": {json.dumps(value)}' for key, value in document.items())
    files.write(path, ("{\n" + ",\n".join(members) + "\n}\n").encode())


def _layout(function: Pieces | Grid) -> dict[str, Any]:
    arithmetic = function.arithmetic
    if isinstance(function, Grid):
        x, y = spelled(function.x, arithmetic), spelled(function.y, arithmetic)
        return {"order": list(function.order), "xknots": x, "yknots": y}
    return {
        "shape": list(function.shape),
        "terms": function.data.shape[-1],
        "exponents": spelled(np.array(function.exponents), EXACT),
        "knots": spelled(function.knots, arithmetic),
        "orders": function.orders.ravel().tolist(),
    }


def load(path: Any) -> tuple[str, Pieces | Grid]:
    """Return the name of the class in a file, and its function."""
    path = files.name_of(path)
    try:
        document = files.read(path)
        function = _function(document)
    except ValueError as error:
        raise ValueError(f"cannot load {path!r}: {error}") from None
    return document["kind"], function


class _Members:
    """The members of a document, each checked as it is taken."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.document = document

    def get(self, key: str) -> Any:
        if key not in self.document:
            raise ValueError(f'"{key}" is missing')
        return self.document[key]

    def word(self, key: str, *allowed: str) -> str:
        if (word := self.get(key)) not in allowed:
            raise ValueError(f'"{key}" must be one of {allowed}, not {word!r:.40}')
        return str(word)

    def items(self, key: str, count: int | None = None) -> list[Any]:
        if type(items := self.get(key)) is not list:
            raise ValueError(f'"{key}" must be a list')
        if count is not None and len(items) != count:
            raise ValueError(f'"{key}" must have {count} items, not {len(items)}')
        return items

    def integer(self, key: str, lowest: int, highest: int) -> int:
        return _integers([self.get(key)], key, lowest, highest)[0]

    def integers(self, key: str, count: int | None, low: int, high: int) -> list[int]:
        return _integers(self.items(key, count), key, low, high)

    def numbers(self, key: str, arithmetic: Arithmetic, *shape: int) -> Array:
        items = self.items(key, math.prod(shape) if shape else None)
        if len(items) * arithmetic.bits > _MAX_BITS:
            raise ValueError(f'"{key}" is too large: over 2 GiB at this precision')
        return parsed(items, arithmetic, key).reshape(shape or len(items))

    def errors(self, arithmetic: Arithmetic, *shape: int) -> Array:
        items, zero = (
            self.items("errors", math.prod(shape)),
            spelled(np.zeros(1), arithmetic),
        )
        unknown = np.array([item is None for item in items]).reshape(shape)
        filled = {"errors": [zero[0] if item is None else item for item in items]}
        errors = _Members(filled).numbers("errors", arithmetic, *shape)
        if is_complex(errors) or (errors < 0).any():
            raise ValueError('"errors" must be real and at least 0')
        if unknown.any():
            errors[unknown] = arithmetic.inexact.number(np.inf)
        return errors


def _integers(items: list[Any], key: str, lowest: int, highest: int) -> list[int]:
    """Return whole numbers, which some tools write as 2.0."""
    for item in items:
        if type(item) not in (int, float) or not lowest <= item <= highest or item % 1:
            raise ValueError(
                f'"{key}" takes integers from {lowest} to {highest}, not {item!r:.40}'
            )
    return list(map(int, items))


def _function(document: dict[str, Any]) -> Pieces | Grid:
    if document.get("format") != FORMAT:
        raise ValueError(f'it is not a blendfun file, which has "format": "{FORMAT}"')
    members = _Members(document)
    if (version := members.integer("version", 1, 10**9)) > VERSION:
        raise ValueError(
            f"its format has version {version}, which is newer than this blendfun's "
            f"version {VERSION}; upgrade blendfun"
        )
    kind = members.word("kind", "BlendFun", "BlendString", "BlendGrid")
    numbers = members.word("numbers", "double", "rational", "binary")
    if numbers == "binary":
        arithmetic = with_digits(members.integer("dps", 1, arguments.MAX_DPS))
    elif document.get("dps") is None:
        arithmetic = DOUBLE if numbers == "double" else EXACT
    else:
        raise ValueError(f'"dps" must be null when "numbers" is "{numbers}"')
    with arithmetic.working():
        if kind == "BlendGrid":
            return _grid(members, arithmetic)
        return _pieces(members, arithmetic, kind == "BlendFun")


def _pieces(members: _Members, arithmetic: Arithmetic, single: bool) -> Pieces:
    knots = members.numbers("knots", arithmetic, *[2] * single)
    checked = domains.breakpoints(knots, arithmetic, '"knots"', any_way=True)
    knots = knots if is_complex(checked) else checked
    shape = members.integers("shape", None, 1, 10**9)
    if len(shape) > _MAX_AXES:
        raise ValueError(f'"shape" may have at most {_MAX_AXES} axes')
    blends, terms = (len(knots) - 1, *shape), members.integer("terms", 1, _MAX_TERMS)
    count = 2 * math.prod(blends)
    orders = np.array(members.integers("orders", count, -1, terms - 1), np.int64)
    orders = orders.reshape(*blends, 2)
    if (orders.max(axis=-1) < 0).any():
        raise ValueError('"orders" has (-1, -1), a blend with no data')
    data = members.numbers("coefficients", arithmetic, *blends, 2, terms)
    if nonzero(data[np.arange(terms) > orders[..., None]]).any():
        raise ValueError('"coefficients" must be zero past the "orders"')
    alpha, beta = members.numbers("exponents", EXACT, 2)
    if max(abs(alpha), abs(beta)) > _MAX_EXPONENT:
        raise ValueError(f'"exponents" may be at most {_MAX_EXPONENT} in size')
    exponents = (alpha, beta) if alpha or beta else REGULAR
    errors = members.errors(arithmetic, *blends)
    return Pieces(pairs(knots), data, orders, errors, arithmetic, exponents)


def _grid(members: _Members, arithmetic: Arithmetic) -> Grid:
    x, y = (
        grid.knots(members.numbers(key, arithmetic), arithmetic, f'"{key}"')
        for key in ("xknots", "yknots")
    )
    m, n = members.integers("order", 2, 0, grid.MAX_ORDER)
    cells = len(x) - 1, len(y) - 1
    data = members.numbers("coefficients", arithmetic, *cells, 2, m + 1, 2, n + 1)
    return Grid(x, y, data, members.errors(arithmetic, *cells), arithmetic)
