"""Phase portraits: the argument as a hue, and each doubling of |f| as a band.

Off its interval, the error of an (m, n) blend grows like |s|^(m+1) |t|^(n+1). Where
that could outweigh the value, the picture is grey.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._numbers.arithmetic import DOUBLE, numeric
from .._numbers.arrays import Array, finite, is_complex
from .._pieces import domains, evaluation
from .._pieces.pieces import Pieces
from .._resolve import unfolding
from .exchange import in_doubles
from .plots import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 500  # along each side
_TERMS = 50_000_000  # the work allowed, which lowers that at high orders
_GREY = 0.85
# Empirical. A fitted piece's error is measured on the piece. Off it, what the fit left
# out grows faster than the blend's own terms, so we allow this many times more.
_FIT_MARGIN = 1000
_SHADE, _CONTRAST = 0.88, 0.24  # the mean brightness, and its range across a band


def _rectangle(pieces: Pieces, region: Any) -> Array:
    """Return (left, right, bottom, top), by default a margin round the domain."""
    if region is None:
        x, y = pieces.knots.real, pieces.knots.imag
        margin = min(abs(pieces.widths).max(), max(np.ptp(x), np.ptp(y)) / 2)
        box = np.array([x.min(), x.max(), y.min(), y.max()])
        return np.asarray(box + margin * np.array([-1, 1, -1, 1]))
    box = DOUBLE.array(numeric(region, "the region")).ravel()
    if len(box) == 2:
        box = np.concatenate([np.sort(box.real), np.sort(box.imag)])
    sound = len(box) == 4 and not is_complex(box) and finite(box).all()
    if not sound or box[0] >= box[1] or box[2] >= box[3]:
        raise ValueError(
            "the region must be (left, right, bottom, top), or two opposite complex "
            f"corners, of a finite rectangle, not {region!r}"
        )
    return box


def _doubt(pieces: Pieces, index: Array, z: Array, noise: Array) -> Array:
    """Return the logarithm of the error that the noise of each piece may grow to."""
    (a, b), (m, n) = pieces.ends[index].T, pieces.orders[index].T + 1
    # The tiny addition keeps the logarithms finite at the ends.
    s, t = (abs(distance / (b - a)) + 1e-300 for distance in (z - a, b - z))
    growth = np.zeros(len(z))
    for near, far, own, other in (s, t, m, n), (t, s, n, m):
        peak = np.minimum(near, own / (m + n))  # where the largest term of a half is
        half = own * np.log(near / peak) + other * np.log(far / (1 - peak))
        growth = np.fmax(growth, np.where(other == 0, own * np.log(near), half))
    return np.asarray(np.log(noise[index]) + growth)


def plot_phase(pieces: Pieces, region: Any, ax: Any, polynomial: bool) -> "Axes":
    """Draw the portrait. A `polynomial` is itself the truth, but for rounding."""
    from matplotlib.colors import hsv_to_rgb

    if pieces.shape:
        raise ValueError("a phase plot needs scalar values; pick a component, f[i]")
    if not pieces.arithmetic.native:
        in_doubles(pieces.ends), in_doubles(pieces.data)
        pieces = pieces.to(DOUBLE)
    pieces = unfolding.shown(pieces)
    smooth = pieces.regular()
    left, right, bottom, top = _rectangle(pieces, region).tolist()
    pixels = min(_PIXELS, int((_TERMS / pieces.data.shape[-1]) ** 0.5))
    centres = (np.arange(pixels) + 0.5) / pixels
    x, y = left + (right - left) * centres, bottom + (top - bottom) * centres
    z = (x + 1j * y[:, None]).ravel()
    with DOUBLE.working():
        index = domains.locate(smooth, z, extrapolate=True)
        w = evaluation.values_at(smooth, index, z)
        if polynomial:
            size, noise = abs(w), 4 * DOUBLE.eps * smooth.bounds
        else:  # a large value may itself be the error
            size, noise = (
                np.minimum(abs(w), smooth.bounds[index]),
                _FIT_MARGIN * smooth.noise,
            )
        trusted = np.log(size) > _doubt(smooth, index, z, noise)
        w = w * evaluation.weight(pieces, z)
        trusted &= finite(abs(w)) & (w != 0)
        w = np.where(trusted, w, 1)
        # The offset keeps an edge of a band off plateaus such as |f| = 1.
        hue, band = np.angle(w) / (2 * np.pi) % 1, (np.log2(abs(w)) + 0.3) % 1
        # Bands closer than the pixels would only make moire, so they fade out
        # between 1/8 and 3/8 of a band for each pixel.
        levels = np.log2(abs(w)).reshape(pixels, pixels)
        crowding = np.hypot(*np.gradient(levels)).ravel()
        shade = _SHADE + _CONTRAST * (band - 0.5) * np.clip(1.5 - 4 * crowding, 0, 1)
    colours = hsv_to_rgb(np.stack([hue, np.ones(len(z)), shade], axis=-1))
    colours[~trusted] = _GREY
    axis = axes(ax)
    axis.imshow(
        colours.reshape(pixels, pixels, 3),
        origin="lower",
        extent=(left, right, bottom, top),
        aspect="equal" if 1 / 8 < (right - left) / (top - bottom) < 8 else "auto",
    )
    path = pieces.knots[domains.corners(pieces)]
    axis.plot(path.real, path.imag, color="black", linewidth=0.8)
    axis.set(xlim=(left, right), ylim=(bottom, top), xlabel="Re z", ylabel="Im z")
    return axis
