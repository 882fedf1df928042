"""The coefficients of an equation nearer to a singular end than x can tell.

Beside x = 1, doubles are 1e-16 apart, and 1 - x*x loses its digits long before. So
whatever depends on x alone is computed with more digits, at the exact sum of the end
and a distance, and then rounded. The true singular point may itself lie a rounding
from the end, as that of 1 / cos(x) does from np.pi / 2. It is then the nearby zero or
pole of some step of the formula, and so a simple zero of that step over its slope.

A blend has no more digits to give, and nor has code that takes only doubles. Those are
continued to the end by the end pieces that their values show.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._algebra import evaluate
from ..._jets.jet import Jet
from ..._jets.series import Frame
from ..._numbers.arithmetic import Arithmetic, lowest, with_digits
from ..._numbers.arrays import Array, finite
from ..._pieces import end_series
from ..._pieces.end_piece import EndPiece
from ..._pieces.pieces import Pieces
from ..._probe.source import Function
from ..._resolve import end_search
from .expression import BlendCall, X
from .formula import Dual, Formula, size
from .problem import Problem

_ROUNDED_PLACE = 4  # roundings by which an end may miss its singular point
_PROBES = 0.01, 0.0137  # shares of the domain, at which a coefficient differs
_LAST_PIECES = 2**16  # roundings of x, within which a graded blend is only a fit
_SECANT_STEPS = 16  # which take 16 digits to thousands
_DEEPEST = 8  # times the digits of the result, those that the distances may need


def finer(arithmetic: Arithmetic) -> Arithmetic:
    """Return the arithmetic in which a double zero at any depth keeps its digits."""
    return with_digits(_DEEPEST * max(arithmetic.dps or 0, 16))


Forms = dict[int, list[EndPiece]]  # for some steps of a formula, at each end


def _form(
    values: Callable[[Array], Array],
    place: Any,
    start: Any,
    arithmetic: Arithmetic,
    errors: Callable[[Array], Array] | None = None,
) -> EndPiece:
    """Return the end piece of a coefficient that may have no value at the place."""

    def sample(x: Array) -> tuple[Array, Array | None]:
        found, noise = arithmetic.zeros(len(x)) + np.nan, arithmetic.zeros(len(x))
        room = _LAST_PIECES * arithmetic.accuracy * abs(place) if errors else 0
        if (inside := (x - place) * (1 if start > place else -1) > room).any():
            own = arithmetic.array(values(x[inside]))
            found = found.astype(np.result_type(found, own))
            found[inside] = own
            noise[inside] = arithmetic.array(errors(x[inside])) if errors else 0
        return found, noise if errors else None

    function = Function(sample, arithmetic, (), "a coefficient", arithmetic.zeros(0), 2)
    return end_search.end_piece(function, place, start)[0]


def blend_form(problem: Problem, pieces: Pieces, place: Any) -> EndPiece | None:
    """Return the end piece of a blend at an end where numbers are sparse."""
    if not 0 < abs(place) < np.inf:
        return None
    start = problem.window[int(place == problem.window[0])]
    for own in pieces.end_pieces:
        if own.place == place and (own.edge - place) * (start - place) > 0:
            return own
    if (key := ("end piece", place, start)) not in pieces.cache:
        kept = pieces.to(problem.arithmetic)
        values = functools.partial(evaluate.values, kept)
        errors = BlendCall(kept, False).errors
        pieces.cache[key] = _form(values, place, start, problem.arithmetic, errors)
    form: EndPiece = pieces.cache[key]
    return form


def continuations(problem: Problem, end: int) -> tuple[dict[int, EndPiece], Any]:
    """Return the end pieces of the steps that need them, and the offset of the end."""
    arithmetic, formula = problem.arithmetic, problem.formula
    place, start = problem.window[end], problem.window[1 - end]
    forms = {}
    if formula is None:
        x = place + (start - place) * arithmetic.array(_PROBES)
        for i, values in problem.sampled(x)[0][1].constants.items():
            if np.ndim(values):
                own = functools.partial(_constant, problem, i)
                forms[i] = _form(own, place, start, arithmetic)
    for i, call in formula.blends_of_x.items() if formula else ():
        if form := blend_form(problem, call.pieces, place):
            forms[i] = form
    offsets = [form.offset for form in forms.values() if form.offset]
    if offsets or formula is None:
        return forms, offsets[0] if offsets else 0
    return forms, _offset(formula, place, arithmetic)


def _constant(problem: Problem, i: int, x: Array) -> Array:
    found = problem.arithmetic.zeros(len(x))
    for rows, formula in problem.sampled(x):
        values = np.asarray(formula.constants.get(i, np.nan))
        found = found.astype(np.result_type(found, values))
        found[rows] = values
    return found


def _continued(
    forms: list[EndPiece], x: Array, steps: Array, arithmetic: Arithmetic
) -> tuple[Array, Array]:
    """Return which points lie in some end pieces, and two terms of the series there."""
    inside, terms = np.zeros(len(x), bool), arithmetic.zeros((len(x), 2))
    for form in forms:
        rows = np.asarray(abs(x - form.place) < abs(form.edge - form.place), bool)
        if rows.any():
            own = form.to(arithmetic)
            series = end_series.series(own, x[rows], steps[rows], 2, arithmetic)
            inside, terms = inside | rows, terms.astype(np.result_type(terms, series))
            terms[rows] = series
    return inside, terms


def _blend_series(call: BlendCall, x: Array, steps: Array, fine: Arithmetic) -> Array:
    """Return two terms of a blend, with the rounding of x made good by the second."""
    own = lowest(call.pieces.arithmetic.inexact, fine)
    with own.working():
        jet = Jet.variable(own.array(x), own.array(steps), Frame(own, 2))
        terms = fine.array(replace(call, pieces=call.pieces.to(own))(jet).padded())
    terms[:, 0] += (
        terms[:, 1] * (x - fine.array(jet.value)) / np.where(steps != 0, steps, 1)
    )
    return terms


def _on_jet(formula: Formula, x: Jet, forms: Forms) -> dict[int, Jet]:
    """Return the steps that depend on x and on nothing else, to two terms."""
    found: dict[int, Any] = dict(formula.constants)
    varying, arithmetic = {}, x.frame.arithmetic
    for i, (function, operands, leaf) in enumerate(formula.steps):
        if leaf is X:
            found[i] = varying[i] = x
        elif i in forms:
            z, steps = x.terms.T
            inside, terms = _continued(forms[i], z, steps, arithmetic)
            if not inside.all():
                rest = _blend_series(function, z[~inside], steps[~inside], arithmetic)
                terms = terms.astype(np.result_type(terms, rest))
                terms[~inside] = rest
            found[i] = varying[i] = x.like(terms)
        elif operands and all(j in found for j in operands):
            if isinstance(function, BlendCall):
                function = replace(function, pieces=function.pieces.to(arithmetic))
            first, *others = (found[j] for j in operands)
            found[i] = x.lift(function(x.lift(first), *others))
            if any(j in varying for j in operands):
                varying[i] = found[i]
    return varying


def sampled(
    problem: Problem, forms: Forms, x: Array, exact: Callable[[Arithmetic], Array]
) -> list[tuple[Array, Formula]]:
    """Return formulas whose constants are those at the `exact` places for x."""
    fine, x = finer(problem.arithmetic), x.copy()
    with fine.working():
        places = exact(fine)
        found = {i: _continued(own, places, places, fine) for i, own in forms.items()}
    for form in itertools.chain(*forms.values()):  # the code may fail at the end itself
        room = _ROUNDED_PLACE * problem.arithmetic.accuracy * abs(form.place)
        close = np.asarray(abs(x - form.place) < room, bool)
        x[close] = form.place + (room if form.edge > form.place else -room)
    formulas = problem.sampled(x)
    for (rows, formula), (i, (inside, terms)) in itertools.product(
        formulas, found.items()
    ):
        if inside[rows].any():
            own = problem.arithmetic.array(terms[rows, 0])
            formula.constants[i] = np.where(inside[rows], own, formula.constants[i])
    return formulas


def _offset(formula: Formula, end: Any, arithmetic: Arithmetic) -> Any:
    """Return how far the singular point is from an end, or raise if jets cannot say."""
    if formula.blends_of_x:  # whose end pieces have shown none
        return 0
    fine = finer(arithmetic)
    with fine.working():
        place = fine.number(end)

        def ratios(x: Any) -> dict[int, Any]:
            jet = Jet.variable(np.array([x]), fine.one, Frame(fine, 2))
            steps = {i: own.padded()[0] for i, own in _on_jet(formula, jet, {}).items()}
            return {i: own[0] / own[1] for i, own in steps.items() if own[1] != 0}

        reach = _ROUNDED_PLACE * fine.number(arithmetic.accuracy) * abs(place)
        near = {i: r for i, r in ratios(place).items() if abs(r) <= reach}
        if not near or not all(near.values()):
            return 0
        i = min(near)
        before, last, x = place, near[i], place - near[i]
        for _ in range(_SECANT_STEPS):
            ratio = ratios(x).get(i, 0)
            if not (ratio and ratio != last and finite(np.array([ratio])).all()):
                break
            before, last, x = x, ratio, x - ratio * (x - before) / (ratio - last)
        return x - place if abs(x - place) <= reach else 0


def coefficients(
    formula: Formula,
    forms: Forms,
    x: Array,
    near: Array,
    exact: Callable[[Arithmetic], Array],
    distances: Array,
    arithmetic: Arithmetic,
) -> dict[int, Dual]:
    """Return the steps of x alone, at the `exact` places for points `near` an end.

    Their noise is that of a rounding of the distances, or elsewhere of x.
    """
    fine, found = finer(arithmetic), dict[int, Array]()
    for rows, own in (~near, arithmetic), (near, fine):
        if not rows.any():
            continue
        with own.working():
            if own is fine:
                jet = Jet.variable(
                    exact(own), own.array(distances[rows]), Frame(own, 2)
                )
            else:
                jet = Jet.variable(x[rows], x[rows], Frame(own, 2))
            series = {
                i: step.padded() for i, step in _on_jet(formula, jet, forms).items()
            }
        for i, terms in series.items():
            terms = arithmetic.array(terms)
            whole = found.get(i, arithmetic.zeros((len(x), 2)))
            found[i] = whole.astype(np.result_type(whole, terms))
            found[i][rows] = terms
    return {i: Dual(own[:, 0], {}, size(own).sum(axis=1)) for i, own in found.items()}
