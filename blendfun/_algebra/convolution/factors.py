"""One factor of a convolution: its pieces, and the size and the error of each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._kernels import overlaps
from ..._numbers import gauss
from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..._pieces import data_noise, evaluation
from ..._pieces.folding import folded
from ..._pieces.pieces import Pieces, concatenate

_SAMPLES = np.array([0, 0.13, 0.31, 0.52, 0.71, 0.89, 1])
_ONE_SIGN = 0.9  # values whose sum is less than this share of their sizes may cancel


class Run(NamedTuple):
    """Scalar pieces. With an `anchor`, their knots are distances from that point."""

    pieces: Pieces
    anchor: Any = None

    def knots(self) -> Array:
        """Return the anchor and the offset (K + 1, 2) of each knot."""
        both = self.pieces.arithmetic.zeros((len(self.pieces) + 1, 2))
        if self.anchor is None:
            both[:, 0] = self.pieces.knots
        else:
            both[:, 0], both[:, 1] = self.anchor, self.pieces.knots
        return both

    def sizes(self) -> tuple[Array, Array]:
        """Return each piece's peak, and whether it changes sign or turns its phase."""
        pieces = self.pieces
        if "peaks" not in pieces.cache:
            values = evaluation.values_across(pieces, _SAMPLES)
            rounding = pieces.arithmetic.eps * pieces.bounds
            pieces.cache["peaks"] = (
                np.maximum(abs(values).max(axis=1), rounding),
                abs(values.sum(axis=1)) < _ONE_SIGN * abs(values).sum(axis=1),
            )
        found: tuple[Array, Array] = pieces.cache["peaks"]
        return found


class Factor:
    """Runs that follow each other, in the form that `overlaps` takes.

    A piece's error is taken as a SHARE of its PEAK, up to 1, and an EXCESS beyond that.
    So the error is held to follow the function's size across the piece. Were it level,
    its estimate would grow by the ratio of the peak to the mean in each convolution.
    """

    def __init__(self, runs: Sequence[Run], nodes: int) -> None:
        self.pieces = pieces = concatenate([run.pieces for run in runs])
        arithmetic = pieces.arithmetic
        if arithmetic.native:
            form = folded(pieces)
            if form is None:
                raise OverflowError(
                    "a factor of the convolution is too large for doubles; scale it "
                    "down, or use dps="
                )
            self.folded = form.table, form.bases, form.orders
            self.values = np.zeros((len(pieces) + 1, form.table.shape[1], nodes))
            overlaps.at_nodes(*self.folded, gauss.rule(nodes, DOUBLE)[0], self.values)
            self.backwards = self.values[..., ::-1].copy()
            peaks = abs(self.values[:-1]).max(axis=(1, 2))
        else:
            sizes = zip(*(run.sizes() for run in runs), strict=True)
            peaks, self.turning = map(np.concatenate, sizes)
        self.layout, start = arithmetic.zeros((len(pieces) + 1, 6)), 0
        for run in runs:
            stop = start + len(run.pieces)
            self.layout[start : stop + 1, : overlaps.WIDTH], start = run.knots(), stop
        relative, rows = np.minimum(pieces.error, peaks), self.layout[:-1]
        rows[:, overlaps.WIDTH], rows[:, overlaps.PEAK] = pieces.widths, peaks
        rows[:, overlaps.SHARE] = relative / (peaks + (peaks == 0))
        rows[:, overlaps.EXCESS] = pieces.error - relative
        # The error that the data show, and all of it, relative to f in the 1-norm.
        errors = np.stack([data_noise.excuses(pieces), pieces.error]) @ pieces.widths
        self.relative_errors = errors / (peaks @ pieces.widths or 1)
