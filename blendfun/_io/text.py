"""The summary of a function in words."""

import base64
from html import escape
from typing import Any

import numpy as np

from .._algebra import evaluate, restrict
from .._grids.cells import Cells
from .._grids.grid import Grid
from .._numbers.arithmetic import Arithmetic, backend, with_digits
from .._numbers.arrays import finite, is_complex, worst
from .._pieces import domains, evaluation
from .._pieces.pieces import Pieces, pairs

_SCALE_DIGITS = 20  # for a scale of which 2 are shown, unless its terms cancel
_SCALE_TERMS = 2000  # the pieces that set the scale have about this many terms
_PLACES_SHOWN = 3  # singular points that are listed


def number(value: Any, arithmetic: Arithmetic, digits: int | None = None) -> str:
    """Return a working number to so many digits, by default those of a double."""
    if value.imag:
        imag = number(abs(value.imag), arithmetic, digits) + "j"
        sign = "-" if value.imag < 0 else "+" if value.real else ""
        real = number(value.real, arithmetic, digits) if value.real else ""
        return real + sign + imag
    value = value.real
    if arithmetic.native or abs(value) == np.inf:
        value = float(value)
        text = f"{value:.{digits}g}" if digits else repr(float(value))
    elif (
        arithmetic.exact
        and not digits
        and max(abs(value.numerator), value.denominator) < 10**16
    ):
        text = str(value)
    else:
        arithmetic = with_digits(arithmetic.dps or 20)
        shown = arithmetic.export(arithmetic.array(value), guard=True)
        text = backend().mpmath.nstr(shown, digits or 17).replace(".0e", "e")
    return text.removesuffix(".0")


def counted(count: int, noun: str) -> str:
    """Return a count with its noun."""
    return f"{count} {noun}{'s' * (count != 1)}"


def _domain(pieces: Pieces) -> str:
    points = pieces.knots[domains.corners(pieces)]
    shown = points if len(points) <= 5 else points[[0, 1, -1]]
    words = [number(z, pieces.arithmetic, 6 if pieces.on_path else None) for z in shown]
    if not pieces.on_path:
        return f"[{', '.join(words)}]"
    if len(points) > 5:
        words.insert(2, "...")
    return "the path " + " -> ".join(words)


def _order(pieces: Pieces) -> str:
    orders = pieces.table[1].max(axis=1)
    low, high = (tuple(pair.tolist()) for pair in (orders.min(0), orders.max(0)))
    return f"order {high}" if low == high else f"orders up to {high}"


def _scale(pieces: Pieces) -> str:
    """Return the scale, taken from the pieces with the largest bounds."""
    precise, digits = restrict.blends(pieces), _SCALE_DIGITS
    while True:
        smooth = precise if precise.arithmetic.native else _shortened(precise, digits)
        arithmetic = smooth.arithmetic
        terms = _SCALE_TERMS * (100 if arithmetic.native else 1)  # doubles are quicker
        count = terms // smooth.data[0].size + 1
        with arithmetic.working():
            if len(smooth) > count:
                sizes = worst(smooth.data[..., 0], 1), worst(smooth.bounds, 1)
                smooth = smooth.take(
                    np.union1d(*(np.argsort(v)[-count:] for v in sizes))
                )
            scale = arithmetic.number(evaluation.scale(smooth))
            cancelled = scale < arithmetic.accuracy * smooth.bounds.max()
            if not cancelled or digits >= (precise.arithmetic.dps or 0):
                return number(scale, arithmetic, 2)
        digits *= 4


def _shortened(pieces: Pieces, digits: int) -> Pieces:
    """Return pieces with the same values at fewer digits, which are far quicker.

    They move to the knots 0, 1, 2, ..., since their own might round to one number.
    """
    arithmetic = with_digits(digits)
    ends = pairs(np.arange(len(pieces) + 1))
    ends, data, error = map(arithmetic.array, (ends, pieces.data, pieces.error))
    return Pieces(ends, data, pieces.orders, error, arithmetic)


def _end_facts(pieces: Pieces) -> list[str]:
    """Return the singular points or else the scale, and the limits at infinity."""
    arithmetic = pieces.arithmetic
    with arithmetic.working():
        places = evaluate.singularities(pieces)
        tails = pieces.domain[abs(pieces.domain) == np.inf]
        limits = evaluate.values(pieces, tails)
        words = [number(z, arithmetic, 6) for z in places[:_PLACES_SHOWN]]
        words += [f"{len(places) - len(words)} more"] * (len(places) > len(words))
        facts = [f"unbounded at {', '.join(words)}"] * bool(words)
        if not facts and finite(limits).all() and len(restrict.blends(pieces)):
            facts.append(f"scale {_scale(pieces)}")
        if len(tails) and not pieces.shape:
            words = [number(y + 0, arithmetic, 6) for y in limits]
            facts.append(f"limit{'s' * (len(words) > 1)} {' and '.join(words)}")
    return facts


def summary(name: str, pieces: Pieces) -> str:
    """Return the domain, pieces, order and scale, and whatever else is unusual."""
    arithmetic = pieces.arithmetic
    with arithmetic.working():
        facts = [f"{counted(len(pieces), 'piece')} of {_order(pieces)}"]
        domain = _domain(pieces)
    if pieces.end_pieces:
        facts += _end_facts(pieces)
    else:
        facts.append(f"{'smooth factor of ' * pieces.singular}scale {_scale(pieces)}")
    if any(pieces.exponents):
        exponents = (e if e.denominator < 1000 else float(e) for e in pieces.exponents)
        facts.append("exponents ({}, {})".format(*exponents))
    if pieces.shape:
        facts.append(f"shape {pieces.shape}")
    return _laid_out(name, domain, facts, pieces.is_complex, arithmetic)


def grid_summary(name: str, cells: Grid | Cells) -> str:
    """Return the rectangle, the cells, and the largest value at a corner."""
    arithmetic = cells.arithmetic
    with arithmetic.working():
        if isinstance(cells, Grid):
            x, y, corners = cells.x, cells.y, cells.data[:, :, :, 0, :, 0]
            facts = [
                "{} x {} cells of order {}".format(*cells.error.shape, cells.order)
            ]
        else:
            x, y = cells.index[:2]
            u, v = (
                np.array([[1], [-1]]) ** np.arange(n) for n in cells.data.shape[-2:]
            )
            corners, count = u @ cells.data @ v.T, (len(x) - 1, len(y) - 1)
            whole = count[0] * count[1] == len(cells)
            facts = ["{} x {} cells".format(*count) if whole else f"{len(cells)} cells"]
            facts += [f"shape {cells.shape}"] * bool(cells.shape)
        sides = [[number(z, arithmetic) for z in m[[0, -1]]] for m in (x, y)]
        facts.append(f"up to {number(abs(corners).max(), arithmetic, 2)} at the knots")
    rectangle = " x ".join(f"[{a}, {b}]" for a, b in sides)
    return _laid_out(name, rectangle, facts, is_complex(cells.data), arithmetic)


def _laid_out(
    name: str, domain: str, facts: list[str], imaginary: bool, arithmetic: Arithmetic
) -> str:
    facts = facts + ["complex"] * imaginary
    if not arithmetic.native:
        facts.append("exact" if arithmetic.exact else f"dps {arithmetic.dps}")
    head, tail = f"<{name} on {domain}:", ", ".join(facts) + ">"
    return head + (" " if len(head + tail) < 80 else "\n ") + tail


def html(words: str, png: bytes | None) -> str:
    """Return a summary over its picture, for a notebook."""
    source = "data:image/png;base64," + base64.b64encode(png or b"").decode()
    image = f'<img src="{source}" alt="A plot of the function">' if png else ""
    return f"<pre>{escape(words)}</pre>{image}"
