"""Every example script runs, draws its picture, and gets its main figure right.

Each script has a function of its own name here. It is given the script's variables,
and returns what the script found, the truth, and the greatest distance between them.
"""

import re
import runpy
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pytest
from scipy import special

SCRIPTS = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


def best_approximation(v):
    return v.bernstein, 0.2801694990, 1e-7


def blends_near_poles(v):
    return v.growth, 1 / abs((0.8 + 0.2j) ** 2 - 1), 0.02


def bouncing_ball(v):
    heights = v.HEIGHT * v.BOUNCE ** (2 * np.arange(1, v.FLIGHTS))
    return [v.height.domain[1], *v.tops], [v.known, *heights], 1e-12


def boundary_layer(v):
    """The solution is 1 - x - exp(-x / width), to within exp(-1 / width)."""
    peak = 1 - v.width * (1 - np.log(v.width))
    return [v.u.max(), v.u.integral()], [peak, 0.5 - v.width], 1e-14


def burgers(v):
    """The values come from Cole and Hopf's formula."""
    return [v.slope.min(), np.pi * v.slope.argmin()], [-152.00516, 1.6037], 1e-4


def coated_sphere(v):
    """The truth inverts the Laplace transform of the temperature at the centre."""

    def transform(s):
        k, q, a = mpmath.sqrt(s), mpmath.sqrt(s / v.COAT), v.CORE
        core = mpmath.sinh(k * a) / k  # r u, where u(0) = 1
        slope = core / a + (mpmath.cosh(k * a) - core / a) / v.COAT
        across = q * (1 - a)
        return 1 / s / (core * mpmath.cosh(across) + slope * mpmath.sinh(across) / q)

    return float(mpmath.invertlaplace(transform, v.half)), 0.5, 1e-5


def compiled_loop(v):
    return [v.by_loop, v.by_scipy], [v.known] * 2, 1e-12


def composite_quadrature(v):
    assert list(v.inner) == [1, 0, Fraction(1, 36), 0, Fraction(1, 15120)]
    return np.log2(v.errors[2] / v.errors[3]), 10, 0.2


def contour_integrals(v):
    return v.count, 5, 1e-12


def convolution(v):
    return v.moments, [1, 0, 1], 1e-12


def double_well(v):
    """The truth comes from the matrix of the Hamiltonian in Hermite functions."""
    lowering = np.diag(np.sqrt(np.arange(1, 200) / 2), 1)
    x, slope = (lowering + lowering.T) / 3, (lowering - lowering.T) * 3
    well = x @ x - np.eye(200)
    truth = np.linalg.eigvalsh((v.DEPTH * well @ well - slope @ slope)[:-4, :-4])
    return [*v.levels, v.left + v.right], [*truth[:8], 1], 1e-9


def fourier_series(v):
    return v.overshoot, special.sici(np.pi)[0] / np.pi - 0.5, 1e-4


def global_minimum(v):
    return [v.g.min(), len(v.critical)], [-3.306868647475237, 2720], 1e-14


def green_theorem(v):
    flux = np.pi * 2**0.5 * (3 / 8 + special.i1(1))
    found = v.area, v.flux, v.inside, v.between
    return found, [np.pi / 2**0.5, flux, flux, 4 / 15], 1e-13


def joint_density(v):
    return [v.conditional_mean(2), v.correlation], [3, (8 / 11) ** 0.5], 1e-10


def phase_portrait(v):
    found = [*v.equilibria[:, 0], *v.saddle, v.orbit(25)[0].round(1)]
    return found, [*np.array([-7, 1, 5, 13]) * np.pi / 6, 1, 0, 1, 0, 0.5], 1e-13


def grid(v):
    return v.bell.integral(), np.pi, 1e-14


def infinite_domains(v):
    wien = 3 + special.lambertw(-3 * np.exp(-3)).real
    return [v.power, v.peak], [np.pi**4 / 15, wien], 1e-13


def kramers_kronig(v):
    return v.found, v.known, 1e-12


def karhunen_loeve(v):
    """The values are 2 c / (c^2 + w^2), where w tan w = c or w cot w = -c."""
    c = 1 / v.LENGTH
    w = np.sqrt(2 * c / v.variances - c * c)
    return np.sin(2 * w - 2 * np.arctan(c / w)), 0 * w, 1e-11


def love_equation(v):
    """The truth is Nystrom's method, which converges fast for the widest gap."""
    y, weights = np.polynomial.legendre.leggauss(80)
    kernel = weights / np.pi / (1 + np.subtract.outer(y, y) ** 2)
    density = np.linalg.solve(np.eye(80) - kernel, np.ones(80))
    return v.capacitances[0], weights @ density / (2 * np.pi), 1e-13


def mathieu_double_eigenvalue(v):
    return [v.y(0), v.y(mpmath.pi), (v.y * v.y).integral()], [1, 1, 0], 1e-23


def mathieu_stability(v):
    return v.lower[:, 20], special.mathieu_a(np.arange(7), 5), 1e-12


def nonlinear_eigenvalues(v):
    spectrum = 2 - 2 * np.cos(np.arange(1, 5) * np.pi / 5)
    return v.rates, special.lambertw(spectrum), 1e-14


def orbit(v):
    return [*v.orbit(v.PERIOD), v.crossings[2]], [*v.START, v.PERIOD / 2], 1e-9


def paper_cosine(v):
    return v.error, 3.3e-17, 1e-18


def paper_flat_function(v):
    return v.error[v.worst], 8.70e-6, 1e-8


def paper_high_step(v):
    return v.values, 2 * special.betainc(988, 611, v.s) - 1, 1e-13


def paper_lebesgue(v):
    return v.axes[0].lines[0].get_ydata(), 1 + v.s * (1 - v.s), 1e-15


def paper_phase_plot(v):
    on_axis = v.zeros[(v.zeros.imag == 0) & (abs(v.zeros) < 1)]
    return [len(v.zeros), *on_axis], [9, 2 * special.betaincinv(4, 6, 0.5) - 1], 1e-14


def paper_reciprocal_gamma(v):
    return abs(v.errors[0]).max(), 6.3e-16, 1e-17


def paper_timing(v):
    """The times belong to the machine, so check the work that is timed."""
    return v.evaluate()[:2, [0, -1]], [[v.p[0], v.q[0]], [v.p[1], v.q[1]]], 1e-13


def proofs(v):
    assert v.integrate.quad(v.spiked, 0, 1)[0] < 1.1
    found = [float(v.area.mid), float(v.bound.mid)]
    return found, [1 + np.sqrt(np.pi), v.estimate], 1e-14


def quickstart(v):
    """`test_docs.py` compares all that it prints."""
    return v.wave.max(), np.exp(-1), 1e-15


def rational_poles(v):
    upper = v.nearest[v.poles[v.nearest].imag > 0]
    found = [*v.poles[upper], *v.residues[upper]]
    return found, [2 + 0.5j, np.pi / 4 * 1j, -0.25j, 0.5], 1e-7


def sampling(v):
    """Kolmogorov's distance stays below this for 99.9% of true samples."""
    shares = np.arange(0.5, len(v.samples)) / len(v.samples)
    return v.cdf(np.sort(v.samples)), shares, 1.95 / len(v.samples) ** 0.5


def singular_ends(v):
    return v.slowness.integral(), 2 * special.ellipk(np.sin(1) ** 2), 1e-13


def surrogate(v):
    assert len(v.called) < 80
    return [v.flight(angle) for angle in v.hits], [v.TARGET] * 2, 1e-6 * v.TARGET


def solitons(v):
    x = np.linspace(-8, 8, 50)
    return [*v.u(x, 0.25), v.mass.min()], [*v.pair(x, 0.25), 12], 1e-4


def vectors(v):
    return v.velocity.norm() ** 2, 2.6 * (1 - np.exp(-4)), 1e-14


def test_the_gallery_shows_every_picture():
    page = (SCRIPTS[0].parents[1] / "docs" / "gallery.md").read_text("utf-8")
    drawing = [s.stem for s in SCRIPTS if "savefig" in s.read_text("utf-8")]
    assert sorted(re.findall(r"img/gallery/(\w+)", page)) == drawing


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda p: p.name)
def test_example_script(script, tmp_path, monkeypatch):
    assert script.stem in globals(), "add a check of this script's main figure"
    monkeypatch.chdir(tmp_path)
    with mpmath.workdps(15), np.printoptions(), plt.rc_context():
        variables = runpy.run_path(str(script), run_name="__main__")
        found, truth, distance = globals()[script.stem](SimpleNamespace(**variables))
        assert np.shape(found) == np.shape(truth)
        assert np.max(abs(np.array(found) - np.array(truth))) <= distance
    plt.close("all")
    if "savefig" in script.read_text("utf-8"):
        assert max(picture.stat().st_size for picture in Path().glob("*.png")) > 5000
