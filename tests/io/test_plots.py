"""Pictures show what is there, and summaries say it."""

import math
import os
from fractions import Fraction
from pathlib import Path

import matplotlib.pyplot as plt
import mpmath
import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib.colors import rgb_to_hsv
from matplotlib.figure import Figure
from scipy import special
from scipy.interpolate import PPoly

import blendfun as bf


@pytest.fixture
def ax():
    return Figure().subplots()


def string(f, a, b, pieces, order=15, **options):
    knots = np.linspace(a, b, pieces + 1)
    return bf.BlendString.from_function(f, knots, order, **options)


def with_exponents(f, *exponents):
    return f._of(f._pieces.but(exponents=tuple(map(Fraction, exponents))))


def distance(line, truth):
    """Return how far the drawn polyline is from a function, between its points too."""
    x, y = line.get_data()
    x, y = (x, y) if x[0] < x[-1] else (x[::-1], y[::-1])
    fine = np.linspace(x[0], x[-1], 100_003)
    return np.abs(np.interp(fine, x, y) - truth(fine)).max()


def test_summaries():
    assert repr(string(np.exp, 0, 2, 4)) == (
        "<BlendString on [0, 2]: 4 pieces of order (15, 15), scale 7.4>"
    )
    assert repr(bf.BlendFun([Fraction(10**400)], [], (Fraction(1, 3), -1))) == (
        "<BlendFun on [1/3, -1]: 1 piece of order (0, -1), scale 1e+400, exact>"
    )
    path = bf.BlendString([1, 1j, -1], [[[1, 2]], [[1, 2], [0, 0]], [[1, 2]]], dps=20)
    assert repr(path) == (
        "<BlendString on the path 1 -> 1j -> -1:\n"
        " 2 pieces of orders up to (1, 1), scale 2, shape (2,), complex, dps 20>"
    )
    assert "exponents (-1/2, 0.3)" in repr(with_exponents(path, -0.5, 0.3))


def test_summary_of_a_long_path_is_short():
    values = np.ones(200_000)
    values[123_456] = 50
    text = repr(bf.BlendString(np.exp(1j * np.arange(200_000)), values))
    assert len(text) < 200 and "199999 pieces" in text and "scale 50" in text


def test_default_axes_are_pyplots():
    try:
        assert bf.BlendFun([0], [1]).plot() is plt.gca()
    finally:
        plt.close("all")


def test_oscillations_do_not_alias(ax):
    string(lambda x: np.sin(1000 * x), -1, 1, 358).plot(ax)
    assert distance(ax.lines[0], lambda x: np.sin(1000 * x)) < 0.01


def test_oscillations_finer_than_the_picture_fill_their_envelope(ax):
    string(lambda x: np.sin(1e5 * x), 0, 1, 20_000).plot(ax)
    x, y = ax.lines[0].get_data()
    assert len(x) <= 25_000
    for part in np.split(y, np.searchsorted(x, np.arange(1, 1000) / 1000)):
        assert part.max() > 0.98 and part.min() < -0.98


def test_spike_and_jump_among_a_million_pieces(ax):
    x = np.linspace(0, 1, 10**6 + 1)
    c = np.array([np.ones(10**6), x[:-1] + (x[:-1] >= 0.75)])
    c[1, 371_234] = 9
    bf.from_scipy(PPoly(c, x)).plot(ax)
    x, y = ax.lines[0].get_data()
    assert len(x) <= 25_000 and np.nanmax(y) == pytest.approx(9, rel=1e-5, abs=0)
    assert x[np.isnan(y)] == pytest.approx([0.75])


def test_spike_inside_a_narrow_piece(ax):
    bump = [[0, 0], [0, 0], [0, 0, 16e18], [0, 0, 16e18], [0, 0], [0, 0]]
    knots = 0.3 + np.array([-0.3, -1e-12, 0, 1e-9, 1e-9 + 1e-12, 0.7])
    bf.BlendString(knots, bump).plot(ax)
    assert ax.lines[0].get_ydata().max() == pytest.approx(1, abs=1e-3)


def test_line_breaks_at_jumps_only(ax):
    bf.from_scipy(PPoly([[1, -1, 0], [0, 1, 5]], [0, 1, 2, 3])).plot(ax)
    x, y = ax.lines[0].get_data()
    (gap,) = np.flatnonzero(np.isnan(y))
    assert x[gap - 1] == x[gap + 1] == 2 and (y[gap - 1], y[gap + 1]) == (0, 5)


@pytest.mark.parametrize(
    ("f", "truth"),
    [
        (bf.BlendFun([8, 12], [-1, 3], (2, -1)), lambda x: x**3),
        (bf.BlendFun([Fraction(0), 0], [1, 3]), lambda x: x**3),
        (string(np.sin, 0, 6, 3, dps=40), np.sin),
        (
            bf.BlendFun([0] * 988, [1] + [0] * 610),
            lambda x: special.betainc(988, 611, x),
        ),
        (with_exponents(bf.BlendFun([1], [1]), 0.5, 0), np.sqrt),
    ],
)
def test_curve_follows_the_function(ax, f, truth):
    assert f.plot(ax) is ax
    assert distance(ax.lines[0], truth) < 2e-3


def test_terms_that_cancel_in_doubles(ax):
    series = [Fraction((-40) ** j, math.factorial(j)) for j in range(130)]
    bf.BlendFun(series, []).plot(ax)
    assert distance(ax.lines[0], lambda x: np.exp(-40 * x)) < 2e-3


@pytest.mark.parametrize(("width", "size"), [(1e-30, 1e200), (1e30, 1e-200)])
def test_scale_does_not_matter(ax, width, size):
    string(lambda x: size * np.sin(x / width), 0, 6 * width, 3).plot(ax)
    assert distance(ax.lines[0], lambda x: size * np.sin(x / width)) < size / 1000


def test_components_and_styles(ax):
    string(lambda x: [np.exp(1j * x), x], 0, 3, 2).plot(ax, label="u", lw=3)
    labels = ["Re u[0]", "Im u[0]", "Re u[1]", "Im u[1]"]
    assert [text.get_text() for text in ax.get_legend().texts] == labels
    for line, truth in zip(ax.lines, [np.cos, np.sin, abs, np.zeros_like], strict=True):
        assert distance(line, truth) < 1e-3 and line.get_linewidth() == 3
    assert ax.lines[0].get_color() == ax.lines[1].get_color() != ax.lines[2].get_color()
    bf.BlendFun([np.eye(2) * 1j], []).plot(ax, c="red", ls=":")
    assert [(n.get_color(), n.get_ls()) for n in ax.lines[4:]] == [("red", ":")] * 8


def test_path_is_drawn_against_arc_length(ax):
    bf.BlendString.from_function(lambda z: z, [0, 3, 3 + 4j], 1).plot(ax)
    assert ax.get_xlabel() == "arc length"
    assert distance(ax.lines[0], lambda s: np.minimum(s, 3)) < 1e-12
    assert distance(ax.lines[1], lambda s: np.maximum(s - 3, 0)) < 1e-12


@pytest.mark.parametrize("dps", [None, 20])
def test_poles_run_off_the_axes(ax, dps):
    with_exponents(bf.BlendFun([1], [1], dps=dps), -1, -0.5).plot(ax)
    y, (low, high) = ax.lines[0].get_ydata(), ax.get_ylim()
    assert low < np.nanmin(y) and 20 < high < 60
    assert y[1] > high and y[-2] > high


def test_what_cannot_be_drawn(ax):
    with pytest.raises(TypeError, match="keywords"):
        bf.BlendFun([0], [1]).plot("r--")
    huge = bf.BlendFun([Fraction(10**400)], [1])
    with pytest.raises(ValueError, match="range of doubles"):
        huge.plot(ax)
    assert huge._repr_png_() is None and "&lt;BlendFun" in huge._repr_html_()


def peak(ax):
    return ax.lines[-1].get_ydata().max()


@pytest.mark.parametrize("nu", [0, 1])
@pytest.mark.parametrize(
    "reference", [np.exp, mpmath.exp, string(np.exp, 0, 1, 2, 20, dps=40)]
)
def test_errors_below_the_reach_of_doubles(ax, reference, nu):
    f = bf.BlendFun.from_function(np.exp, (0, 1), 11, dps=30)
    f.plot_error(reference, nu, ax)
    # The error is about e^s s^12 (1-s)^12 / 24!.
    s = np.linspace(0, 1, 1001)
    shape = np.exp(0.5) * (s * (1 - s)) ** 12 / float(math.factorial(24))
    expected = abs(np.gradient(shape, s) if nu else shape).max()
    assert peak(ax) == pytest.approx(expected, rel=0.02, abs=0)
    assert ax.get_yscale() == "log" and mpmath.mp.dps == 15


@pytest.mark.parametrize("reference", [math.exp, lambda x: np.exp(float(x))])
def test_reference_in_doubles_is_named(ax, reference):
    f = bf.BlendFun.from_function(np.exp, (0, 1), 11, dps=30)
    f.plot_error(reference, ax=ax)
    assert 1e-17 < peak(ax) < 1e-15 and "doubles" in ax.get_ylabel()
    with pytest.raises(ValueError, match="cannot be differentiated"):
        f.plot_error(reference, 1, ax)


def test_errors_of_other_kinds_of_function(ax):
    line = bf.BlendFun([Fraction(0)], [1])
    assert peak(line.plot_error(np.square, ax=ax)) == pytest.approx(
        0.25, rel=1e-3, abs=0
    )
    pair = bf.BlendFun([[0, 0]], [[1, 3j]], (0, 1j))
    assert peak(pair.plot_error(lambda z: [z, z], ax=ax)) == pytest.approx(
        2, 1e-3, abs=0
    )
    assert peak(pair.plot_error(0, ax=ax)) == pytest.approx(3, 1e-3, abs=0)
    root = with_exponents(bf.BlendFun([1], [1]), 0.5, 0)
    assert peak(root.plot_error(math.sqrt, ax=ax)) < 1e-15
    with pytest.raises(ValueError, match="shape"):
        pair.plot_error(np.sin, ax=ax)
    with pytest.raises(TypeError, match="callable"):
        pair.plot_error("sin", ax=ax)


@pytest.mark.filterwarnings("error")
def test_no_error_at_all(ax):
    f = string(np.sin, 0, 1, 2)
    assert peak(f.plot_error(f, ax=ax)) == 0 and ax.get_yscale() == "linear"
    assert f.plot_error(0, ax=ax).get_yscale() == "log"


def test_errors_that_underflow_doubles(ax):
    f = bf.BlendFun([Fraction(1, 10**400)], [0], dps=500)
    assert peak(f.plot_error(0, ax=ax)) == pytest.approx(-400, abs=1e-3)
    assert ax.get_ylabel() == "log10 |error|"


@pytest.mark.parametrize("dps", [None, 30])
def test_coefficients(ax, dps):
    bf.BlendString([0, 2, 3], [[1, 0, 3], [2], [5, -7]], dps=dps).plot_coefficients(ax)
    left, right = (line.get_ydata() for line in ax.lines[:2])
    assert left == pytest.approx([2, np.nan, 12], nan_ok=True)
    assert right == pytest.approx([5, 7]) and ax.get_yscale() == "log"


def portrait(ax):
    hue, saturation, _ = rgb_to_hsv(ax.images[0].get_array()).transpose(2, 0, 1)
    left, right, bottom, top = ax.images[0].get_extent()
    s = (np.arange(len(hue)) + 0.5) / len(hue)
    z = left + (right - left) * s + 1j * (bottom + (top - bottom) * s[:, None])
    return z, np.exp(2j * np.pi * hue), saturation > 0


@pytest.mark.parametrize("region", [(-2, 2, -1, 3), (2 - 1j, -2 + 3j), None])
def test_hue_is_the_argument(ax, region):
    bf.BlendFun([Fraction(1), 0], [2, 2]).plot_phase(region, ax)
    z, direction, coloured = portrait(ax)
    assert coloured.all() and abs(direction - np.sign(1 + z * z)).max() < 1e-9


def test_phase_is_grey_where_a_string_cannot_be_trusted(ax):
    string(np.sin, 0, 6, 3).plot_phase((-9, 15, -12, 12), ax)
    z, direction, coloured = portrait(ax)
    assert coloured[abs(z - 3) < 1].all() and not coloured[abs(z - 3) > 9].any()
    assert abs(direction - np.sign(np.sin(z)))[coloured].max() < 0.01


def test_bad_phase_plots(ax):
    with pytest.raises(ValueError, match="component"):
        bf.BlendFun([[1, 2]], []).plot_phase(ax=ax)
    for region in (0, 1), (1, 0, 0, 1), (0, np.inf, 0, 1), (1, 2, 3):
        with pytest.raises(ValueError, match="left, right, bottom, top"):
            bf.BlendFun([1], [2]).plot_phase(region, ax)


def test_display_in_an_executed_notebook(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(bf.__file__).parents[1]), os.pathsep)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    sources = [
        "import blendfun as bf, matplotlib.pyplot as plt",
        "f = bf.BlendString([0, 1, 3], [[0, 1], [1, 0], [0, 2]]); f",
        "display(f); assert not plt.get_fignums()",
        "f.plot();",
    ]
    notebook = nbformat.v4.new_notebook(
        cells=[*map(nbformat.v4.new_code_cell, sources)]
    )
    nbclient.execute(notebook, timeout=120)
    (shown,), (_,), (drawn,) = (cell.outputs for cell in notebook.cells[1:])
    assert shown.data["text/plain"].startswith("<BlendString on [0, 3]: 2 pieces")
    assert "2 pieces" in shown.data["text/html"]
    assert shown.data["image/png"].strip() in shown.data["text/html"]
    assert "image/png" in drawn.data
