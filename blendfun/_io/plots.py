"""Pictures of a function, of its error and of its coefficients."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from .._algebra import evaluate, restrict
from .._jets.digits import PROBES
from .._jets.sampler import OnlyDoubles, Sampler
from .._jets.true_series import NoTaylorData, true_series
from .._numbers.arithmetic import DOUBLE, Arithmetic, is_number, with_digits
from .._numbers.arrays import Array, column, worst
from .._pieces.pieces import Pieces
from . import curves, view

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LEGEND = 10  # lines; Matplotlib's default colours repeat after that
_MAX_THUMBNAIL_LINES = 64  # more would delay a notebook's display, and show nothing
_MAX_FAINT_LINES = 40  # pieces whose coefficients are drawn behind the largest
_EXACT_ERROR_DIGITS = 50  # at which exact data are compared with a reference
_SLOW_LEGEND = 30_000  # points among which the search for a legend's place is slow
_LARGEST_POWER = 300  # of ten that a logarithmic axis of doubles can show
# Samples of an error, by grade and by width, for a quick and for a slow reference.
_QUICK_SAMPLES, _SLOW_SAMPLES = (2_000_000, 4000), (1500, 300)


def axes(ax: Any) -> "Axes":
    """Return the given Axes, or pyplot's current ones."""
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        return plt.gca()
    if not isinstance(ax, Axes):
        raise TypeError(
            f"ax must be a Matplotlib Axes, not {type(ax).__name__}; give a style by "
            "keywords, as in plot(color='red', linestyle='--')"
        )
    return ax


def plot(pieces: Pieces, ax: Any, style: dict[str, Any]) -> "Axes":
    """Draw a line for each component, and a dashed one for its imaginary part."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    pieces = curves.drawable(view.for_drawing(pieces))
    style = normalize_kwargs(style, Line2D)
    parts = {"Re ": np.real, "Im ": np.imag} if pieces.is_complex else {"": np.real}
    count = pieces.entries.size * len(parts)
    name = style.pop("label", "f" if count > 1 else None)
    axis = axes(ax)
    extents = [axis.get_ylim()] if axis.has_data() else []
    for entry in np.ndindex(pieces.shape):
        scalar = pieces.components(pieces.entries[entry]) if entry else pieces
        own = style
        for prefix, part in parts.items():
            with pieces.arithmetic.working():
                x, y, extent = curves.curve(scalar, part, count)
            label = name if count == 1 else f"{prefix}{name}{list(entry) or ''}"
            (line,) = axis.plot(x, y, label=label, **own)
            own = {"color": line.get_color(), "linestyle": "--"} | style
            extents.append(extent)
    with pieces.arithmetic.working():
        has_poles = len(curves.pole_places(pieces)) > 0
    if has_poles:
        low, high = np.min(extents), np.max(extents)
        if low < high:
            axis.set_ylim(low - (high - low) / 20, high + (high - low) / 20)
    if pieces.on_path:
        axis.set_xlabel("arc length")
    if 1 < count <= _MAX_LEGEND:
        axis.legend(loc="best" if len(x) * count < _SLOW_LEGEND else "upper right")
    return axis


def small_picture(
    draw: Callable[["Axes"], Any], inches: tuple[float, float], cache: dict[Any, Any]
) -> bytes | None:
    """Return a PNG made without pyplot, or None if doubles cannot hold the function."""
    from matplotlib.figure import Figure

    if (png := cache.get("picture")) is None:
        figure, image = Figure(inches, layout="constrained"), io.BytesIO()
        ax = figure.subplots()
        try:
            draw(ax)
        except ValueError:
            return None
        for axis in figure.axes:
            axis.tick_params(labelsize=8)
        if legend := ax.get_legend():
            legend.remove()
            figure.legend(loc="outside right center", fontsize=7, frameon=False)
        figure.savefig(image, format="png", dpi=100)
        png = cache["picture"] = image.getvalue()
    return png


def thumbnail(pieces: Pieces) -> bytes | None:
    """Return a small PNG of the function, if it can be drawn."""
    if pieces.entries.size > _MAX_THUMBNAIL_LINES:
        return None
    return small_picture(lambda ax: plot(pieces, ax, {"lw": 1}), (4, 2), pieces.cache)


def _logarithms(sizes: Array, arithmetic: Arithmetic) -> Array:
    """Return log10 of magnitudes, which doubles hold even where the sizes underflow."""
    arithmetic = DOUBLE if arithmetic.native else with_digits(17)
    with arithmetic.working():
        return DOUBLE.array(arithmetic.apply(np.log10, arithmetic.array(sizes)))


@contextmanager
def _log_axis(ax: "Axes", logs: Array, label: str) -> Iterator[Callable[..., Array]]:
    """Yield the map from the logarithms of magnitudes to the heights to draw."""
    logs = logs[np.isfinite(logs)]
    beyond_doubles = len(logs) and max(logs.max(), -np.median(logs)) > _LARGEST_POWER
    ax.set_ylabel(f"log10 {label}" if beyond_doubles else label)
    yield lambda logs: logs if beyond_doubles else 10**logs
    if len(logs) and not beyond_doubles:
        ax.set_yscale("log")  # only now, since it warns if nothing drawn is positive


class _Reference:
    """What a function is compared with: other pieces, a callable or a number."""

    def __init__(self, reference: Any, nu: int, pieces: Pieces) -> None:
        self.nu, self.arithmetic = nu, pieces.arithmetic
        self.quick = self.arithmetic.native
        self.sampler = None
        self.reference: Any = (
            (lambda _: reference) if is_number(reference) else reference
        )
        if isinstance(reference, Pieces):
            self.reference = reference = _inexact(reference)
            self.arithmetic, self.shape = reference.arithmetic, reference.shape
            self.quick &= self.arithmetic.native
            return
        if not callable(self.reference):
            raise TypeError(
                f"the reference must be a callable or a blend, not "
                f"{type(reference).__name__}"
            )
        index = np.linspace(0, len(pieces) - 1, len(PROBES)).astype(np.intp)
        probes = curves.across(pieces.knots, index, self.arithmetic.array(PROBES))
        try:
            self.sampler = Sampler(self.reference, self.arithmetic, probes)
            self.sampler.require_digits(probes, pieces.widths[index].reshape(-1)[0])
        except OnlyDoubles:
            self.arithmetic = DOUBLE
            self.sampler = Sampler(self.reference, DOUBLE, DOUBLE.array(probes))
        self.shape = () if is_number(reference) else self.sampler.shape
        self.quick &= self.sampler.takes_jets if nu else self.sampler.vectorised

    def __call__(self, z: Array, step: Array, anywhere: bool) -> Array:
        arithmetic, nu = self.arithmetic, self.nu
        with arithmetic.working():
            z, step = arithmetic.array(z), arithmetic.array(step)
            if self.sampler is None:
                return evaluate.derivatives(self.reference, z, nu, nu, anywhere)[0, ...]
            if not nu:
                return self.sampler.values(z)
            if self.sampler.takes_jets:
                term = self.sampler.series(z, step, nu + 1)[..., nu]
            else:
                term = self._differenced(z, step)[..., nu]
            for j in range(1, nu + 1):
                term = term * column(j / step, term.ndim)
            return term

    def _differenced(self, z: Array, step: Array) -> Array:
        counts = np.full(len(z), self.nu + 1)
        try:
            return true_series(self.reference, z, step, counts, self.arithmetic)
        except NoTaylorData:
            raise ValueError(
                "the reference cannot be differentiated; write it with NumPy's ufuncs "
                "or mpmath's functions, or pass its derivative to "
                f"f.derivative({self.nu}).plot_error"
            ) from None


def _inexact(pieces: Pieces) -> Pieces:
    exact = pieces.arithmetic.exact
    return pieces.to(with_digits(_EXACT_ERROR_DIGITS)) if exact else pieces


def plot_error(
    pieces: Pieces, reference: Any, nu: int, ax: Any, anywhere: bool
) -> "Axes":
    """Draw the largest |error| among the components of the nu-th derivative.

    `anywhere` tells that the reference is a polynomial, which has no domain to leave.
    """
    pieces = view.in_view(_inexact(pieces))
    arithmetic = pieces.arithmetic

    def blocks() -> Iterator[curves.Samples]:
        for index, rank in curves.places(counts):
            # Inside the pieces, since at a jump or a pole there is no one value.
            s = np.sin(np.pi / 2 * (rank + 0.5) / counts[index]) ** 2
            z = curves.across(pieces.knots, index, arithmetic.array(s))
            ours = evaluate.derivatives(pieces, z, nu, nu, False)[0]
            theirs = truth(z, pieces.widths[index], anywhere)
            with finer.working():
                gaps = finer.array(ours) - finer.array(column(theirs, ours.ndim))
                yield curves.Samples(index, s, _logarithms(worst(gaps, 1), finer))

    with arithmetic.working():
        truth, marks = _Reference(reference, nu, pieces), curves.abscissae(pieces)
        if truth.shape != pieces.shape and not is_number(reference):
            raise ValueError(
                f"the reference has values of shape {truth.shape} and the function of "
                f"shape {pieces.shape}; give one of the same shape"
            )
        finer = max(arithmetic, truth.arithmetic, key=lambda a: a.bits)
        budget, spread = _QUICK_SAMPLES if truth.quick else _SLOW_SAMPLES
        budget //= nu + 1 if truth.quick else 1
        counts = curves.sample_counts(pieces, budget, spread)
        index, s, logs = curves.joined(marks, blocks(), np.zeros(len(pieces), bool))
        label = f"|error in derivative {nu}|" if nu else "|error|"
        if truth.arithmetic.native and not arithmetic.native:
            label += " (reference in doubles)"
        axis = axes(ax)
        with _log_axis(axis, logs, label) as shown:
            axis.plot(curves.across(marks, index, s), shown(logs), linewidth=0.8)
    if pieces.on_path:
        axis.set_xlabel("arc length")
    return axis


def plot_coefficients(pieces: Pieces, ax: Any) -> "Axes":
    """Draw |p_j h^j| and |q_j h^j|: the largest of all blends, over a few of them."""
    from matplotlib.ticker import MaxNLocator

    pieces = restrict.blends(pieces)
    arithmetic, data = pieces.arithmetic, pieces.blends[0]
    some = np.unique(np.linspace(0, len(data) - 1, _MAX_FAINT_LINES).astype(int))
    with arithmetic.working():
        sizes = abs(data)
        logs = _logarithms(sizes.max(axis=0), arithmetic)
        faint = _logarithms(sizes[some].max(axis=1), arithmetic)
        if data.any():
            logs, faint = (np.where(np.isinf(v), np.nan, v) for v in (logs, faint))
    axis = axes(ax)
    with _log_axis(axis, logs, "|coefficient j| × |width|$^j$") as shown:
        tops = pieces.blends[1].max(axis=0)
        for row, top, end, marker in zip(
            logs, tops, ("left", "right"), "ox", strict=True
        ):
            if top >= 0:
                y = shown(row[: top + 1])
                label = f"largest at a {end} end" if len(data) > 1 else f"{end} end"
                axis.plot(y, marker=marker, markersize=4, linewidth=1, label=label)
        if len(data) > 1:
            axis.plot(shown(faint).T, color="0.8", linewidth=0.5, zorder=1)
    axis.set_xlabel("j")
    axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axis.legend()
    return axis
