"""Every kind of function against every operation, and against every other kind.

Each pair gives the values of a closed form, or a refusal that docs/limits.md lists.
One slice of the table runs by default, and each change to the package draws a new
one. BLENDFUN_PAIRS_TURN=n fixes the slice, and BLENDFUN_ALL_PAIRS=1 runs them all.
"""

import functools
import itertools
import operator
import os
import pickle
import traceback
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

import blendfun as bf

# SymPy's own evalf calls a function that mpmath 1.4 deprecates.
pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:bitcount function is deprecated:DeprecationWarning"
)

LINE, OPEN, CLOSED = (0, 1), (0, 1, 1 + 1j), (0, 1, 0.5 + 1j, 0)
ONE = Fraction(1)


@dataclass(frozen=True)
class Kind:
    make: Callable
    truth: Callable
    traits: str = ""
    corners: tuple = LINE


def wave(z):
    return np.sin(3 * z) / 2 + 2


def cubic(z):
    return 1 + z + z**3


def jumpy(x):
    return cubic(x) + np.sign(2 * x.real - 1) / 4


def spiral(z):
    return np.exp(1j * z) + 1


def vector(z):
    return np.array([wave(z), cubic(z)])


def matrix(z):
    return np.array([[wave(z), z + 1], [2 + 0 * z, cubic(z)]])


def root(x):
    return np.sqrt(x) * wave(x)


def spike(x):
    return wave(x) / np.sqrt(np.sqrt(x * (1 - x)))


def adaptive(truth, traits="", corners=LINE, **options):
    return Kind(lambda: bf.blendfun(truth, corners, **options), truth, traits, corners)


def laurent(one):
    return bf.BlendFun.from_laurent([one, 1], [2, -1], LINE, (-1, 0))


def exact_vector():
    return bf.BlendFun([[ONE, 2], [1, 0]], [[2, 2]])


def ode(**options):
    return bf.solve_ivp(lambda t, y: y, LINE, 1, **options)


KNOTS = np.linspace(0, 1, 5)
KINDS = {
    "smooth": adaptive(wave),
    "constant": adaptive(lambda x: 2 + 0 * x, "flat"),
    "jumps": adaptive(jumpy, "jumps"),
    "jumps, dps": adaptive(jumpy, "jumps", dps=50),
    "graded": adaptive(lambda x: 1 + np.sqrt(x)),
    "blend": Kind(lambda: bf.BlendFun([1, 1], [3, 4]), cubic),
    "reversed": Kind(lambda: bf.BlendFun([3, 4], [1, 1], (1, 0)), cubic, "", (1, 0)),
    "one-sided": Kind(lambda: bf.BlendFun([1, 1, 0, 1], []), cubic),
    "right-sided": Kind(lambda: bf.BlendFun([], [3, 4, 3, 1]), cubic),
    "high grade": Kind(lambda: bf.BlendFun.from_function(np.exp, LINE, 150), np.exp),
    "exact": Kind(lambda: bf.BlendFun([ONE, 1], [3, 4]), cubic),
    "exact string": Kind(lambda: cubic(bf.identity((0, ONE / 3, 1))), cubic),
    "exact vector": Kind(exact_vector, lambda z: np.array([1 + z, 2]), "vector"),
    "dps": adaptive(wave, dps=30),
    "complex": adaptive(spiral, "complex"),
    "complex, dps": adaptive(spiral, "complex", dps=30),
    "vector": adaptive(vector, "vector"),
    "matrix": adaptive(matrix, "vector matrix"),
    "matrix, dps": adaptive(matrix, "vector matrix", dps=20),
    "segment": Kind(
        lambda: bf.BlendFun.from_function(spiral, (0, 1 + 1j), 12),
        spiral,
        "complex path",
        (0, 1 + 1j),
    ),
    "open path": adaptive(spiral, "complex path", OPEN),
    "closed path": adaptive(spiral, "complex path", CLOSED),
    "path, vector, dps": adaptive(
        lambda z: np.array([spiral(z), z + 2]), "complex path vector", OPEN, dps=20
    ),
    "path, matrix": adaptive(
        lambda z: np.array([[spiral(z), z + 1], [1, z + 2]]),
        "complex path vector matrix",
        CLOSED,
    ),
    "root": adaptive(root, "root", exponents=(0.5, 0)),
    "root, dps": adaptive(root, "root", exponents=(0.5, 0), dps=20),
    "spike": adaptive(spike, "unbounded", exponents=(-0.25, -0.25)),
    "spike, complex": adaptive(
        lambda x: spiral(x) * x**-0.25, "unbounded complex", exponents=(-0.25, 0)
    ),
    "spike, vector": adaptive(
        lambda x: vector(x) * x**-0.25, "unbounded vector", exponents=(-0.25, 0)
    ),
    "pole": Kind(lambda: laurent(1), lambda z: 1 / z + 1, "unbounded pole"),
    "pole, exact": Kind(lambda: laurent(ONE), lambda z: 1 / z + 1, "unbounded pole"),
    "pole, path": adaptive(
        lambda z: spiral(z) / z, "unbounded pole complex path", OPEN, exponents=(-1, 0)
    ),
    "ode": Kind(ode, np.exp),
    "ode, dps": Kind(lambda: ode(dps=20), np.exp),
    "spline": Kind(lambda: bf.from_scipy(CubicSpline(KNOTS, cubic(KNOTS))), cubic),
}


@functools.cache
def made(name):
    return KINDS[name].make()


def points(kind, s=(0.21, 0.43, 0.87)):
    ends = np.array(kind.corners)
    return (ends[:-1, None] + np.diff(ends)[:, None] * np.array(s)).ravel()


def sampled(truth, z):
    return np.array([truth(point) for point in z])


def close(found, expected, tol=1e-11):
    found, expected = np.asarray(found).astype(complex), np.asarray(expected)
    assert found.shape == expected.shape
    assert np.all(abs(found - expected) <= tol * (1 + abs(expected)))


def agrees(f, truth, kind, tol=1e-11):
    close(f(points(kind)), sampled(truth, points(kind)), tol)


def quadrature(truth, corners, by_length=False):
    """Gauss's rule on each half leg, crowded towards the corner by s = t^4."""
    t, w = np.polynomial.legendre.leggauss(40)
    s, w = ((t + 1) / 2) ** 4 / 2, w * ((t + 1) / 2) ** 3
    total = 0
    for a, b in itertools.pairwise(corners):
        for z in a + (b - a) * s, b - (b - a) * np.maximum(s, 1e-16):
            step = abs(b - a) if by_length else b - a
            total = total + step * np.tensordot(w, sampled(truth, z), 1)
    return total


def slope(truth):
    weights = {1: 45, 2: -9, 3: 1}
    return lambda z: sum(
        w * (truth(z + k * 1e-3) - truth(z - k * 1e-3)) / 0.06
        for k, w in weights.items()
    )


OPERATIONS = {}


def operation(refused=""):
    """Register a check, with the traits for which it may raise."""

    def register(check):
        OPERATIONS[check.__name__] = check, refused
        return check

    return register


def pointwise(name, function, refused=""):
    def check(f, k):
        agrees(function(f), lambda z: function(k.truth(z)), k)

    OPERATIONS[name] = check, refused


pointwise("negative", operator.neg)
pointwise("plus", lambda f: 2 + f, "root unbounded")
pointwise("scaled", lambda f: 3 * f / 7)
pointwise("times i", lambda f: f * 1j)
pointwise("times array", lambda f: f * np.array([1, 2]))
pointwise("square", lambda f: f**2)
pointwise("reciprocal", lambda f: 1 / f)
pointwise("negative power", lambda f: f**-2)
pointwise("power", lambda f: f**1.5, "pole&path")
pointwise("sqrt", np.sqrt, "pole&path")
pointwise("exponential", lambda f: 2**f, "unbounded")
pointwise("sin", np.sin, "unbounded")
pointwise("log", np.log, "unbounded root")
pointwise("abs", abs, "pole&path")
pointwise("sign", np.sign, "pole&path")
pointwise("real", np.real, "pole&path")
pointwise("imag", np.imag, "pole&path")
pointwise("conj", np.conj, "pole&path")
pointwise("transpose", np.transpose)


@operation("complex unbounded")
def branches(f, k):
    agrees(np.maximum(f, 2.1), lambda z: np.maximum(k.truth(z), 2.1), k)
    agrees(np.floor(f * 1.1), lambda z: np.floor(k.truth(z) * 1.1), k)


@operation("complex root unbounded")
def remainder(f, k):
    agrees(np.mod(f, 0.7), lambda z: k.truth(z) % 0.7, k)
    agrees(np.floor_divide(f, 0.7), lambda z: k.truth(z) // 0.7, k)


@operation()
def values(f, k):
    agrees(f, k.truth, k)
    z = points(k)
    close(f(z[0]), k.truth(z[0]))
    close(f(z[0] + 0j), k.truth(z[0]))
    assert f(z.reshape(-1, 1)).shape == (len(z), 1, *f.shape)
    assert f([]).shape == (0, *f.shape)
    assert np.isnan(np.asarray(f(np.nan)).astype(complex)).all()
    start = np.asarray(f(k.corners[0])).astype(complex)
    if "unbounded" in k.traits:
        assert np.isinf(start).all()
    else:
        close(start, k.truth(k.corners[0]))


@operation()
def derivatives(f, k):
    agrees(f.derivative(), slope(k.truth), k, 1e-9)
    agrees(lambda z: f(z, 1), slope(k.truth), k, 1e-9)
    agrees(lambda z: f.derivatives(z, 2)[2], slope(slope(k.truth)), k, 1e-7)


@operation("pole")
def integral(f, k):
    close(f.integral(), quadrature(k.truth, k.corners), 1e-10)


@operation()
def parts(f, k):
    a, b, _ = points(k)[:3]
    expected = quadrature(k.truth, (a, b))
    close(f.integral(a, b), expected)
    close(f.integral(b, a), -expected)
    close(f.restrict(a, b).integral(), expected)
    close(f.restrict(k.corners[0], b)(a), k.truth(a))


@operation("pole")
def antiderivative(f, k):
    z = points(k)[1]
    close(f.antiderivative()(z), quadrature(k.truth, (k.corners[0], z)))
    moment = quadrature(lambda t: (z - t) * k.truth(t), (k.corners[0], z))
    close(f.antiderivative(2)(z), moment)


@operation("pole")
def norms(f, k):
    def over(function):
        return quadrature(lambda z: function(k.truth(z)), k.corners, True)

    close(f.mean(), over(lambda y: y) / abs(np.diff(k.corners)).sum(), 1e-10)
    close(f.norm(1), over(abs).sum(), 1e-10)
    close([f.norm() ** 2, f.dot(f)], [over(lambda y: abs(y) ** 2).sum()] * 2, 1e-7)


@operation()
def largest(f, k):
    if "unbounded" in k.traits:
        assert f.norm(np.inf) == np.inf
    else:
        z = points(k, np.linspace(0, 1, 1001))
        close(f.norm(np.inf), abs(sampled(k.truth, z)).max(), 1e-5)


@operation("vector complex")
def extrema(f, k):
    found = [f.min(), f.max(), f.argmin(), f.argmax()]
    x = np.linspace(0, 1, 1001)
    with np.errstate(divide="ignore"):
        y = sampled(k.truth, x)
    close(found[0], y.min(), 1e-5)
    if y.max() == np.inf:
        assert found[1] == np.inf
    else:
        close(found[1], y.max(), 1e-5)
        close(k.truth(float(found[3])), y.max(), 1e-5)
    close(k.truth(float(found[2])), y.min(), 1e-5)
    turns = x[1:-1][np.diff(y)[1:] * np.diff(y)[:-1] < 0]
    close(f.extrema(), turns, 1e-3)


@operation()
def roots(f, k):
    z = points(k)[1]
    line = (
        bf.BlendFun([-z + k.corners[0], 1], [], k.corners)
        if "path" not in k.traits
        else bf.identity(k.corners) - z
    )
    for method in "auto", "companion":
        found = (f * line).roots(method=method).astype(complex)
        if "matrix" in k.traits:  # its determinant may have zeros of its own
            found = found[abs(found - z) < 0.01]
        close(found, [0, z] if "root" in k.traits else [z])


@operation()
def solve(f, k):
    z = points(k)[1]
    if "flat" in k.traits:
        assert not len(f.solve(3))
    else:
        assert abs(f.solve(f(z)).astype(complex) - z).min() < 1e-7


@operation("vector flat")
def near(f, k):
    for z in f.roots(where="near").astype(complex):
        value = k.truth(z)
        if "jumps" in k.traits:  # either side may be continued
            value = min(abs(cubic(z) - 0.25), abs(cubic(z) + 0.25))
        assert abs(np.linalg.det(value) if f.shape else value) < 1e-5


@operation("vector complex jumps flat unbounded")
def inverse(f, k):
    a, b, _ = points(k)[:3]
    g = f if "jumps" in k.traits else f.restrict(k.corners[0], b)
    close(g.inverse()(k.truth(a)), a)


@operation()
def composed(f, k):
    a, b, _ = points(k)[:3]
    t = bf.identity(LINE)
    close(f(a + (b - a) * t)(0.5), k.truth((a + b) / 2))
    close(bf.blendfun(lambda t: f(a + (b - a) * t), LINE)(0.5), k.truth((a + b) / 2))
    close(bf.taylor(f, a, 1)[1], slope(k.truth)(a), 1e-9)


@operation("unbounded")
def inside(f, k):
    agrees(bf.BlendFun([0, 0, 1], [])(f), lambda z: k.truth(z) ** 2, k)


@operation("root unbounded")
def series(f, k):
    agrees(f.map(lambda u: 2 * u + 1), lambda z: 2 * k.truth(z) + 1, k)
    if k.corners[0] == 0:
        agrees(bf.BlendString.from_blends(f.pieces), k.truth, k)


@operation()
def truncated(f, k):
    agrees(f.truncate(200), k.truth, k)
    assert max(f.truncate(1).pieces[0].order) <= 1


@operation()
def components(f, k):
    if f.shape:
        _, second = f
        agrees(second, lambda z: k.truth(z)[1], k)
        agrees(f @ f, lambda z: k.truth(z) @ k.truth(z), k)
        agrees([1, 2] @ f, lambda z: np.array([1, 2]) @ k.truth(z), k)
    else:
        with pytest.raises(TypeError, match="no components"):
            f[0]


@operation()
def stored(f, k):
    f.save("f.json")
    for g in bf.load("f.json"), pickle.loads(pickle.dumps(f)):
        assert (type(g), g.dps, repr(g)) == (type(f), f.dps, repr(f))
        assert np.array_equal(g(points(k)), f(points(k)))


@operation("path root unbounded")
def bpoly(f, k):
    agrees(f.to_bpoly(), k.truth, k)


@operation("path")
def symbolic(f, k):
    x, z = sympy.Symbol("x"), points(k)[0]
    part = f.restrict(*points(k)[:2]) if len(f.pieces) > 9 else f
    value = np.array(part.to_sympy(x).subs(x, z).evalf(), complex)
    close(value.reshape(f.shape), k.truth(z), 1e-9)


@operation()
def drawn(f, k):
    line = f.plot(Figure().subplots()).lines[0]
    x, y = line.get_xydata()[len(line.get_xydata()) // 3]
    if "path" not in k.traits:
        close(y, np.ravel(k.truth(x))[0].real)
    error = f.plot_error(k.truth, ax=Figure().subplots()).lines[-1].get_ydata()
    assert np.nanmedian(np.nan_to_num(error)) < 1e-12
    assert f.plot_coefficients(Figure().subplots()).lines
    assert f._repr_png_().startswith(b"\x89PNG")


@operation("vector")
def phase(f, k):
    assert f.plot_phase(ax=Figure().subplots()).images


@operation("vector")
def companion(f, k):
    piece = f.pieces[0]
    a, b = piece.companion()
    assert a.shape == b.shape == ((piece.grade + 2) * (*f.shape, 1)[0],) * 2


@operation("vector")
def in_applications(f, k):
    a, b, _ = points(k)[:3]
    if f.shape:
        bf.find_root(f, a)
    if "flat" not in k.traits:
        close(bf.find_root(lambda z: f(z) - k.truth(a), a + (b - a) / 99).root, a)
    y = bf.solve_ivp(lambda t, y: f(t), (a, b), 0, tol=1e-13)
    close(y(b), quadrature(k.truth, (a, b)))


def package_checksum():
    """Return a number that changes with the package's source; CI has no .git."""
    files = sorted(Path(bf.__file__).parent.rglob("*.py"))
    return zlib.crc32(b"".join(path.read_bytes() for path in files))


TURN = int(os.environ.get("BLENDFUN_PAIRS_TURN") or package_checksum())


def share(cases, one_in):
    """Return one of `one_in` disjoint slices of the cases, which TURN chooses."""
    if os.environ.get("BLENDFUN_ALL_PAIRS"):
        return list(cases)
    return [c for c in cases if (zlib.crc32(repr(c).encode()) + TURN) % one_in == 0]


def check_refusal(error):
    """The error must be one that the package raises in its own words."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    assert os.path.dirname(bf.__file__) in frame.filename
    assert frame.line.startswith("raise")


@pytest.mark.parametrize(
    ("name", "job"), share(itertools.product(KINDS, OPERATIONS), 7)
)
def test_kind_with_operation(name, job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kind, (check, refused) = KINDS[name], OPERATIONS[job]
    traits = set(kind.traits.split())
    try:
        check(made(name), kind)
    except (TypeError, ValueError) as error:
        if not any(set(rule.split("&")) <= traits for rule in refused.split()):
            raise
        check_refusal(error)


BINARY = {"+": operator.add, "*": operator.mul, "/": operator.truediv}


@pytest.mark.parametrize(
    ("first", "sign", "second"), share(itertools.product(KINDS, BINARY, KINDS), 29)
)
def test_kind_with_kind(first, sign, second):
    one, other, combine = KINDS[first], KINDS[second], BINARY[sign]
    f, g = made(first), made(second)
    if one.corners != other.corners:
        with pytest.raises(bf.DomainError, match="different domains"):
            combine(f, g)
        return
    agrees(combine(f, g), lambda z: combine(one.truth(z), other.truth(z)), one)


OTHER_BINARY = {
    "-": (operator.sub, "root unbounded"),
    "**": (operator.pow, "unbounded"),
    "maximum": (np.maximum, "complex unbounded"),
    "dot": (None, "pole vector"),
}


@pytest.mark.parametrize(
    ("first", "sign", "second"),
    [
        (first, sign, second)
        for first, sign, second in share(
            itertools.product(KINDS, OTHER_BINARY, KINDS), 47
        )
        if KINDS[first].corners == KINDS[second].corners
    ],
)
def test_kind_with_kind_otherwise(first, sign, second):
    one, other, (combine, refused) = KINDS[first], KINDS[second], OTHER_BINARY[sign]
    f, g = made(first), made(second)
    try:
        found = combine(f, g) if combine else f.dot(g)
    except (TypeError, ValueError) as error:
        if not set(refused.split()) & {*one.traits.split(), *other.traits.split()}:
            raise
        check_refusal(error)
        return
    if combine:
        agrees(found, lambda z: combine(one.truth(z), other.truth(z)), one)
    else:
        expected = quadrature(
            lambda z: np.vdot(one.truth(z), other.truth(z)), one.corners, True
        )
        close(found, expected, 1e-7)
