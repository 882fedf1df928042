"""One factor of a convolution: its pieces, and the size and the error of each."""

import numpy as np

from ..._kernels import overlaps
from ..._numbers import gauss
from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..._pieces import evaluation
from ..._pieces.folding import folded
from ..._pieces.pieces import Pieces

_SAMPLES = np.array([0, 0.13, 0.31, 0.52, 0.71, 0.89, 1])


class Factor:
    """Scalar pieces that follow each other, in the form that `overlaps` takes.

    Of the pieces' own ends only the differences count, if `knots` (K + 1, 2) gives an
    anchor and an offset for each.

    A piece's error is taken as a SHARE of its PEAK, up to 1, and an EXCESS beyond that.
    So the error is held to follow the function's size across the piece. Were it level,
    its estimate would grow by the ratio of the peak to the mean in each convolution.
    """

    def __init__(self, pieces: Pieces, nodes: int, knots: Array | None = None) -> None:
        arithmetic, self.pieces = pieces.arithmetic, pieces
        if arithmetic.native:
            form = folded(pieces)
            assert form is not None
            self.folded = form.table, form.bases, form.orders
            self.values = np.zeros((len(pieces) + 1, form.table.shape[1], nodes))
            overlaps.at_nodes(*self.folded, gauss.rule(nodes, DOUBLE)[0], self.values)
            self.backwards = self.values[..., ::-1].copy()
            peaks = abs(self.values[:-1]).max(axis=(1, 2))
        else:
            values = evaluation.values_across(pieces, _SAMPLES)
            peaks = np.maximum(abs(values).max(axis=1), arithmetic.eps * pieces.bounds)
            # Whether each piece changes its sign, or turns its phase.
            self.turning = abs(values.sum(axis=1)) < 0.9 * abs(values).sum(axis=1)
        self.layout = arithmetic.zeros((len(pieces) + 1, 6))
        if knots is None:
            self.layout[:, overlaps.ANCHOR] = pieces.knots
        else:
            self.layout[:, : overlaps.WIDTH] = knots
        relative, rows = np.minimum(pieces.error, peaks), self.layout[:-1]
        rows[:, overlaps.WIDTH], rows[:, overlaps.PEAK] = pieces.widths, peaks
        rows[:, overlaps.SHARE] = relative / (peaks + (peaks == 0))
        rows[:, overlaps.EXCESS] = pieces.error - relative
