"""The file format, as docs/file-format.md describes it.

A file holds the stored arrays themselves, so nothing is recomputed and every bit
comes back. The kernels do not check bounds, so every size and order is checked here.
"""

import json
import math
from typing import Any

import numpy as np

from .._grids import cells
from .._grids.cells import Cells
from .._grids.grid import Grid
from .._numbers.arithmetic import DOUBLE, EXACT, Arithmetic, with_digits
from .._numbers.arrays import Array, finite, is_complex, largest, nonzero
from .._numbers.limits import (
    MAX_DPS,
    MAX_FILE_AXES,
    MAX_FILE_BITS,
    MAX_FILE_COEFFICIENTS,
    MAX_FILE_EXPONENT,
    MAX_FILE_TERMS,
    MAX_GRID_ORDER,
    MAX_GRID_TERMS,
)
from .._pieces import domains
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import REGULAR, Pieces, pairs
from . import files
from .spelling import parsed, spelled

FORMAT, VERSION = "blendfun", 3
_INFINITIES = {"-inf": -math.inf, "inf": math.inf}


def save(
    path: Any, kind: str, function: Pieces | Grid | Cells, condition: bool = False
) -> None:
    """Write a function of the class named `kind`, which may be a comparison."""
    path, arithmetic = files.name_of(path), function.arithmetic
    if function.data.size > MAX_FILE_COEFFICIENTS:
        raise ValueError(
            f"the function has {function.data.size} coefficients, and a file holds at "
            f"most {MAX_FILE_COEFFICIENTS}; save parts, or use pickle"
        )
    with arithmetic.working():
        data, ends = function.data, getattr(function, "end_pieces", ())
        if ends:
            data = data.copy()
            data[_rows_of_ends(function)] = 0 * arithmetic.one
        if not all(finite(a).all() for a in (data, *(e.coefficients for e in ends))):
            raise ValueError("the function has overflowed, so it cannot be saved")
        numbers = (
            "rational" if arithmetic.exact else "binary" if arithmetic.dps else "double"
        )
        version = 3 if isinstance(function, Cells) else 2 if ends else 1
        document: dict[str, Any] = {"format": FORMAT, "version": version}
        document |= {"kind": kind} | ({"condition": True} if condition else {})
        document |= {"numbers": numbers, "dps": arithmetic.dps}
        document |= _layout(function)
        known = finite(function.error).ravel()
        errors = spelled(np.where(known, function.error.ravel(), 0), arithmetic)
        document["errors"] = [
            e if k else None for e, k in zip(errors, known, strict=True)
        ]
        document["coefficients"] = spelled(data, arithmetic)
        if ends:  # the only member that version 1 lacks
            document["end_pieces"] = [_end_layout(end, arithmetic) for end in ends]
    _function(document)  # never replace a file by one that would not load
    members = (f' "{key}": {json.dumps(value)}' for key, value in document.items())
    files.write(path, ("{\n" + ",\n".join(members) + "\n}\n").encode())


def _layout(function: Pieces | Grid | Cells) -> dict[str, Any]:
    arithmetic = function.arithmetic
    if isinstance(function, Cells):
        return {
            "shape": list(function.shape),
            "terms": list(function.data.shape[-2:]),
            "labels": list(function.labels),
            "cells": spelled(function.boxes, arithmetic),
            "rates": spelled(np.fmin(function.rate, np.finfo(float).max), DOUBLE),
        }
    if isinstance(function, Grid):
        x, y = spelled(function.x, arithmetic), spelled(function.y, arithmetic)
        return {"order": list(function.order), "xknots": x, "yknots": y}
    return {
        "shape": list(function.shape),
        "terms": function.data.shape[-1],
        "exponents": spelled(np.array(function.exponents), EXACT),
        "knots": _spelled_places(function.knots, arithmetic),
        "orders": function.orders.ravel().tolist(),
    }


def _rows_of_ends(pieces: Any) -> Array:
    return np.asarray(
        pieces.knots.searchsorted([end.ends[0] for end in pieces.end_pieces])
    )


def _spelled_places(places: Array, arithmetic: Arithmetic) -> list[Any]:
    known = finite(places)
    words = iter(spelled(places[known], arithmetic))
    return [
        next(words) if k else str(float(z)) for z, k in zip(places, known, strict=True)
    ]


def _end_layout(end: EndPiece, arithmetic: Arithmetic) -> dict[str, Any]:
    frame = np.array([end.unit, end.offset, end.blur])
    errors = np.where(finite(end.errors), end.errors, largest(end.coefficients))
    return {
        "stretch": _spelled_places(np.array([end.place, end.edge]), arithmetic),
        "frame": spelled(frame, arithmetic),
        "powers": spelled(np.array(end.powers), EXACT),
        "logs": spelled(np.array(end.logs), EXACT),
        "errors": spelled(errors, arithmetic),
        "coefficients": spelled(end.coefficients, arithmetic),
    }


def load(path: Any) -> tuple[str, Pieces | Grid | Cells]:
    """Return the name of the class in a file, and its function."""
    path = files.name_of(path)
    try:
        document = files.read(path)
        function = _function(document)
    except ValueError as error:
        raise ValueError(f"cannot load {path!r}: {error}") from None
    marked = document["kind"] == "BlendString" and document.get("condition") is True
    return "Condition" if marked else document["kind"], function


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

    def shape(self) -> list[int]:
        if len(shape := self.integers("shape", None, 1, 10**9)) > MAX_FILE_AXES:
            raise ValueError(f'"shape" may have at most {MAX_FILE_AXES} axes')
        return shape

    def numbers(self, key: str, arithmetic: Arithmetic, *shape: int) -> Array:
        items = self.items(key, math.prod(shape) if shape else None)
        if len(items) * arithmetic.bits > MAX_FILE_BITS:
            raise ValueError(f'"{key}" is too large: over 2 GiB at this precision')
        return parsed(items, arithmetic, key).reshape(shape or len(items))

    def places(self, key: str, arithmetic: Arithmetic, *count: int) -> Array:
        """Return numbers of which some may be infinite."""
        items = self.items(key, *count)
        known = np.array(
            [not (type(z) is str and z in _INFINITIES) for z in items], bool
        )
        numbers = [z for z, k in zip(items, known, strict=True) if k]
        found = iter(_Members({key: numbers}).numbers(key, arithmetic))
        places = [
            next(found) if k else _INFINITIES[z]
            for z, k in zip(items, known, strict=True)
        ]
        return arithmetic.array(places)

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


def _function(document: dict[str, Any]) -> Pieces | Grid | Cells:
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
        arithmetic = with_digits(members.integer("dps", 1, MAX_DPS))
    elif document.get("dps") is None:
        arithmetic = DOUBLE if numbers == "double" else EXACT
    else:
        raise ValueError(f'"dps" must be null when "numbers" is "{numbers}"')
    with arithmetic.working():
        if kind == "BlendGrid":
            return (_grid if version < 3 else _cells)(members, arithmetic)
        if version == 1 or "end_pieces" not in document:
            return _pieces(members, arithmetic, kind == "BlendFun")
        if kind != "BlendString" or arithmetic.exact:
            raise ValueError('"end_pieces" need a BlendString in inexact numbers')
        return _with_end_pieces(members, _pieces(members, arithmetic, False, True))


def _pieces(
    members: _Members, arithmetic: Arithmetic, single: bool, infinite: bool = False
) -> Pieces:
    read = members.places if infinite else members.numbers
    knots = read("knots", arithmetic, *[2] * single)
    checked = domains.breakpoints(knots, arithmetic, '"knots"', not infinite, infinite)
    knots = knots if is_complex(checked) else checked
    blends = len(knots) - 1, *members.shape()
    terms = members.integer("terms", 1, MAX_FILE_TERMS)
    count = 2 * math.prod(blends)
    orders = np.array(members.integers("orders", count, -1, terms - 1), np.int64)
    orders = orders.reshape(*blends, 2)
    if (orders.max(axis=-1) < 0).any():
        raise ValueError('"orders" has (-1, -1), a blend with no data')
    data = members.numbers("coefficients", arithmetic, *blends, 2, terms)
    if nonzero(data[np.arange(terms) > orders[..., None]]).any():
        raise ValueError('"coefficients" must be zero past the "orders"')
    alpha, beta = members.numbers("exponents", EXACT, 2)
    if max(abs(alpha), abs(beta)) > MAX_FILE_EXPONENT:
        raise ValueError(f'"exponents" may be at most {MAX_FILE_EXPONENT} in size')
    exponents = (alpha, beta) if alpha or beta else REGULAR
    errors = members.errors(arithmetic, *blends)
    return Pieces(pairs(knots), data, orders, errors, arithmetic, exponents)


def _end_piece(item: Any, shape: tuple[int, ...], arithmetic: Arithmetic) -> EndPiece:
    if type(item) is not dict:
        raise ValueError('"end_pieces" must be a list of objects')
    members = _Members(item)
    stretch, frame = (
        members.places("stretch", arithmetic, 2),
        members.numbers("frame", arithmetic, 3),
    )
    powers = members.numbers("powers", EXACT)
    logs = members.numbers("logs", EXACT, len(powers))
    keys = list(zip(powers, -logs, strict=True))
    if (
        not keys
        or keys != sorted(set(keys))
        or abs(np.array(keys)).max() > MAX_FILE_EXPONENT
    ):
        raise ValueError(
            '"powers" and "logs" must be one or more distinct terms, the dominant '
            f"first, and at most {MAX_FILE_EXPONENT} in size"
        )
    coefficients = members.numbers("coefficients", arithmetic, len(powers), *shape)
    errors = members.errors(arithmetic, len(powers), *shape)
    (place, edge), (unit, offset, blur) = stretch, frame
    if is_complex(stretch) or is_complex(frame) or not abs(edge) < math.inf:
        raise ValueError('"stretch" and "frame" must be real, and the edge finite')
    towards = edge - place if abs(place) < math.inf else edge * (edge * place > 0)
    if not towards * unit > 0 or blur < 0:
        raise ValueError('"frame" must make t positive on the "stretch"')
    terms = tuple(powers), tuple(logs)
    return EndPiece(place, edge, unit, *terms, coefficients, errors, offset, blur)


def _with_end_pieces(members: _Members, pieces: Pieces) -> Pieces:
    arithmetic = pieces.arithmetic
    ends = [
        _end_piece(e, pieces.shape, arithmetic) for e in members.items("end_pieces")
    ]
    if not ends or not pieces.on_line or pieces.singular:
        raise ValueError('"end_pieces" must not be empty, on a path, or with exponents')
    pieces = pieces.but(end_pieces=tuple(ends))
    rows = np.minimum(_rows_of_ends(pieces), len(pieces) - 1)
    if (
        (np.diff(rows) <= 0).any()
        or (pieces.ends[rows] != np.array([end.ends for end in ends])).any()
        or not finite(np.delete(pieces.ends, rows, axis=0)).all()
    ):
        raise ValueError(
            'each "stretch" must be a piece, in order, and any infinite piece one'
        )
    kind = np.result_type(pieces.data, *(end.coefficients for end in ends))
    data = pieces.data.astype(kind)
    data[rows, ..., 0] = arithmetic.number(np.nan)
    return pieces.but(data=data)


def _grid(members: _Members, arithmetic: Arithmetic) -> Grid:
    x, y = (
        cells.knots(members.numbers(key, arithmetic), arithmetic, f'"{key}"')
        for key in ("xknots", "yknots")
    )
    m, n = members.integers("order", 2, 0, MAX_GRID_ORDER)
    counts = len(x) - 1, len(y) - 1
    data = members.numbers("coefficients", arithmetic, *counts, 2, m + 1, 2, n + 1)
    return Grid(x, y, data, members.errors(arithmetic, *counts), arithmetic)


def _cells(members: _Members, arithmetic: Arithmetic) -> Cells:
    count = max(len(members.items("cells")) // 4, 1)
    boxes, parts = members.numbers("cells", arithmetic, count, 2, 2), members.shape()
    terms = members.integers("terms", 2, 1, MAX_GRID_TERMS)
    data = members.numbers("coefficients", arithmetic, count, *parts, *terms)
    rate = members.numbers("rates", DOUBLE, count, *parts, 2)
    if is_complex(rate) or (rate < 0).any():
        raise ValueError('"rates" must be real and at least 0')
    x, y = members.items("labels", 2)
    if type(x) is not str or type(y) is not str:
        raise ValueError('"labels" must be strings')
    error = members.errors(arithmetic, count, *parts)
    return cells.checked(Cells(boxes, data, error, rate, arithmetic, (x, y)))
