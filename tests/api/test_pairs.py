"""Every kind of function against every operation, and against every other kind.

Each pair must give the values of a closed form, or must raise if docs/limits.md lists
it as refused. A fixed slice of the table runs by default, with every kind and every
operation in it. BLENDFUN_PAIRS_TURN=n takes another, and BLENDFUN_ALL_PAIRS=1 all.
"""

import contextlib
import functools
import itertools
import operator
import os
import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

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
HALF_LINE, WHOLE_LINE = (0, np.inf), (-np.inf, np.inf)
FAR = 1e30  # stands for infinity in a closed form
ONE = Fraction(1)


@dataclass(frozen=True)
class Kind:
    """A function and its closed form. Its traits decide what is refused.

    flat, jumps, complex, path, vector, matrix, logarithm: as they say
    segment: its path is one piece
    turning: it is not monotone on the part that is inverted
    weighted, ends: it has exponents, or end pieces
    root, unbounded, pole: at its start it is 0, infinite, or not even integrable
    infinite: so is its domain; it then decays, or else has no integral and is "heavy"
    """

    make: Callable
    truth: Callable
    traits: str = ""
    corners: tuple = LINE

    def has(self, trait):
        return trait in self.traits.split()

    @property
    def near(self):
        """The corners, with an infinite domain cut down to [0, 1]."""
        return LINE if self.has("infinite") else self.corners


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


def logarithm(x):
    return wave(x) - np.log(x)


def two_powers(x):
    return x ** (-1 / np.pi) / 4 + np.sqrt(x) + 1


def bell(x):
    return 3 / (1 + (x + 1) ** 2)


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
        "complex path segment",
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
    "root": adaptive(root, "root weighted", exponents=(0.5, 0)),
    "root, dps": adaptive(root, "root weighted", exponents=(0.5, 0), dps=20),
    "spike": adaptive(spike, "unbounded weighted turning", exponents=(-0.25, -0.25)),
    "spike, complex": adaptive(
        lambda x: spiral(x) * x**-0.25,
        "unbounded weighted complex",
        exponents=(-0.25, 0),
    ),
    "spike, vector": adaptive(
        lambda x: vector(x) * x**-0.25,
        "unbounded weighted vector",
        exponents=(-0.25, 0),
    ),
    "pole": Kind(lambda: laurent(1), lambda z: 1 / z + 1, "unbounded weighted pole"),
    "pole, exact": Kind(
        lambda: laurent(ONE), lambda z: 1 / z + 1, "unbounded weighted pole"
    ),
    "pole, path": adaptive(
        lambda z: spiral(z) / z,
        "unbounded weighted pole complex path",
        OPEN,
        exponents=(-1, 0),
    ),
    "ode": Kind(ode, np.exp),
    "ode, dps": Kind(lambda: ode(dps=20), np.exp),
    "spline": Kind(lambda: bf.from_scipy(CubicSpline(KNOTS, cubic(KNOTS))), cubic),
    "logarithm": adaptive(logarithm, "unbounded ends logarithm"),
    "two powers": adaptive(two_powers, "unbounded ends turning"),
    "end piece, complex, vector": Kind(
        lambda: np.array([1, 1j]) * two_powers(bf.identity(LINE)),
        lambda x: np.array([1, 1j]) * two_powers(x),
        "unbounded ends complex vector",
    ),
    "tail": adaptive(bell, "ends infinite", HALF_LINE),
    "tail, typed": Kind(
        lambda: 3 * (1 + bf.identity(HALF_LINE)) ** -np.e,
        lambda x: 3 * (1 + x) ** -np.e,
        "ends infinite",
        HALF_LINE,
    ),
    "limit": adaptive(lambda x: 2 + np.exp(-x), "ends infinite heavy", HALF_LINE),
    "two tails": adaptive(bell, "ends infinite", WHOLE_LINE),
}


@functools.cache
def made(name):
    return KINDS[name].make()


def points(kind, s=(0.21, 0.43, 0.87)):
    ends = np.array(kind.near)
    return (ends[:-1, None] + np.diff(ends)[:, None] * np.array(s)).ravel()


def remote(kind):
    """Return points that only end pieces reach."""
    if kind.has("infinite"):
        return [np.sign(end) * x for end in kind.corners if end for x in (7.3, 1e9)]
    return [1e-9, 1e-25] if kind.has("ends") else []


def dense(kind):
    """Return points from end to end, in order, that show the function's shape."""
    if not kind.has("infinite"):
        return points(kind, np.linspace(0, 1, 1001))
    x = np.append(np.linspace(0, 5, 5001), FAR)
    return np.append(-x[:0:-1], x) if kind.corners[0] else x


def sampled(truth, z):
    return np.array([truth(point) for point in z])


def close(found, expected, tol=1e-11):
    found, expected = np.asarray(found).astype(complex), np.asarray(expected)
    assert found.shape == expected.shape
    assert np.all(abs(found - expected) <= tol * (1 + abs(expected)))


def agrees(f, truth, kind, tol=1e-11):
    close(f(points(kind)), sampled(truth, points(kind)), tol)


def agrees_throughout(f, truth, kind):
    z = np.append(points(kind), remote(kind))
    close(f(z), sampled(truth, z))


def quadrature(truth, corners, by_length=False):
    """Gauss's rule on each half leg, crowded towards the corner by s = t^4.

    At 0 it is s = t^16, which also serves logarithms, any powers, and a tail in 1/x.
    """
    a, b = corners[0], corners[-1]
    if a == -np.inf:
        left = quadrature(lambda x: truth(-x), HALF_LINE)
        return left + quadrature(truth, (0, b))
    if b == np.inf:
        tail = quadrature(lambda u: truth(1 / u) / u**2, LINE)
        return quadrature(truth, (a, 1)) + tail
    t, w = np.polynomial.legendre.leggauss(40)
    t = (t + 1) / 2
    total = 0
    for a, b in itertools.pairwise(corners):
        step = abs(b - a) if by_length else b - a
        for end, other in (a, b), (b, a):
            p = 4 if end else 16
            z = end + (other - end) * np.maximum(t**p / 2, 1e-16 * bool(end))
            weights = w * t ** (p - 1) * p / 4
            total = total + step * np.tensordot(weights, sampled(truth, z), 1)
    return total


def slope(truth):
    weights = {1: 45, 2: -9, 3: 1}
    return lambda z: sum(
        w * (truth(z + k * 1e-3) - truth(z - k * 1e-3)) / 0.06
        for k, w in weights.items()
    )


OPERATIONS = {}


def operation(refused=""):
    """Register a check, with the rules by which it must raise; see `is_refused`."""

    def register(check):
        OPERATIONS[check.__name__] = check, refused
        return check

    return register


def pointwise(name, function, refused=""):
    def check(f, k):
        agrees_throughout(function(f), lambda z: function(k.truth(z)), k)

    OPERATIONS[name] = check, refused


pointwise("negative", operator.neg)
pointwise("plus", lambda f: 2 + f)
pointwise("scaled", lambda f: 3 * f / 7)
pointwise("times i", lambda f: f * 1j)
pointwise("times array", lambda f: f * np.array([1, 2]))
pointwise("square", lambda f: f**2)
pointwise("reciprocal", lambda f: 1 / f)
pointwise("negative power", lambda f: f**-2)
pointwise("power", lambda f: f**1.5, "pole&path")
pointwise("sqrt", np.sqrt, "pole&path")
pointwise("exponential", lambda f: 2**f, "unbounded&!logarithm")
pointwise("sin", np.sin, "unbounded")
pointwise("log", np.log, "pole&path")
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


@operation("complex unbounded")
def remainder(f, k):
    agrees(np.mod(f, 0.7), lambda z: k.truth(z) % 0.7, k)
    agrees(np.floor_divide(f, 0.7), lambda z: k.truth(z) // 0.7, k)


@operation()
def values(f, k):
    agrees_throughout(f, k.truth, k)
    z = points(k)
    close(f(z[0]), k.truth(z[0]))
    close(f(z[0] + 0j), k.truth(z[0]))
    assert f(z.reshape(-1, 1)).shape == (len(z), 1, *f.shape)
    assert f([]).shape == (0, *f.shape)
    assert np.isnan([complex(y) for y in np.ravel(f(np.nan))]).all()
    start = np.asarray(f(k.corners[0])).astype(complex)
    if "unbounded" in k.traits:
        assert np.isinf(start).all()
    else:
        close(start, k.truth(-FAR if k.corners[0] == -np.inf else k.corners[0]))


@operation()
def derivatives(f, k):
    agrees(f.derivative(), slope(k.truth), k, 1e-9)
    agrees(lambda z: f(z, 1), slope(k.truth), k, 1e-9)
    agrees(lambda z: f.derivatives(z, 2)[2], slope(slope(k.truth)), k, 1e-7)


@operation("pole heavy")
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
    if k.corners[0] != -np.inf:  # from where the second integral diverges
        moment = quadrature(lambda t: (z - t) * k.truth(t), (k.corners[0], z))
        close(f.antiderivative(2)(z), moment)


@operation("pole infinite")
def mean(f, k):
    found = f.mean()
    length = abs(np.diff(k.corners)).sum()
    close(found, quadrature(k.truth, k.corners, True) / length, 1e-10)


@operation("pole heavy")
def norms(f, k):
    def over(function):
        return quadrature(lambda z: function(k.truth(z)), k.corners, True)

    close(f.norm(1), over(abs).sum(), 1e-10)
    close([f.norm() ** 2, f.dot(f)], [over(lambda y: abs(y) ** 2).sum()] * 2, 1e-7)


@operation()
def largest(f, k):
    if "unbounded" in k.traits:
        assert f.norm(np.inf) == np.inf
    else:
        close(f.norm(np.inf), abs(sampled(k.truth, dense(k))).max(), 1e-5)


@operation("vector complex")
def extrema(f, k):
    found = [f.min(), f.max(), f.argmin(), f.argmax()]
    x, places = np.sort(dense(k)), np.array(found[2:], float).clip(-FAR, FAR)
    with np.errstate(divide="ignore"):
        y = sampled(k.truth, x)
    close(found[0], y.min(), 1e-5)
    if y.max() == np.inf:
        assert found[1] == np.inf
    else:
        close(found[1], y.max(), 1e-5)
        close(k.truth(places[1]), y.max(), 1e-5)
    close(k.truth(places[0]), y.min(), 1e-5)
    turns = x[1:-1][np.diff(y)[1:] * np.diff(y)[:-1] < 0]
    close(f.extrema(), turns, 1e-3)


@operation()
def roots(f, k):
    z = points(k)[1]
    line = (
        bf.BlendFun([-z + k.corners[0], 1], [], k.corners)
        if not (k.has("path") or k.has("infinite"))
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


@operation("vector&!matrix")
def near(f, k):
    for z in f.roots(where="near").astype(complex):
        value = k.truth(z)
        if "jumps" in k.traits:  # either side may be continued
            value = min(abs(cubic(z) - 0.25), abs(cubic(z) + 0.25))
        assert abs(np.linalg.det(value) if f.shape else value) < 1e-5


@operation("vector complex flat turning")
def inverse(f, k):
    a, b, _ = points(k)[:3]
    g = f if "jumps" in k.traits else f.restrict(k.near[0], b)
    close(g.inverse()(k.truth(a)), a)


@operation()
def composed(f, k):
    a, b, _ = points(k)[:3]
    t = bf.identity(LINE)
    close(f(a + (b - a) * t)(0.5), k.truth((a + b) / 2))
    close(bf.blendfun(lambda t: f(a + (b - a) * t), LINE)(0.5), k.truth((a + b) / 2))
    close(bf.taylor(f, a, 1)[1], slope(k.truth)(a), 1e-9)


@operation("pole&path")
def inside(f, k):
    agrees(bf.BlendFun([0, 0, 1], [])(f), lambda z: k.truth(z) ** 2, k)


@operation("weighted ends")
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


@operation("path weighted ends")
def bpoly(f, k):
    agrees(f.to_bpoly(), k.truth, k)


@operation("path&!segment")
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


@operation("vector ends")
def phase(f, k):
    assert f.plot_phase(ax=Figure().subplots()).images


@operation("vector&!matrix")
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


@operation("complex")
def comparisons(f, k):
    z = np.append(points(k), remote(k))
    y = sampled(k.truth, z)
    close((f > 2.1)(z), y > 2.1)
    close(np.where((f > 1.3) & ~(f >= 2.1), f, 0)(z), y * (y > 1.3) * (y < 2.1))


@operation("vector unbounded infinite")
def rational(f, k):
    r, error = f.rational() if k.has("complex") and not f.dps else f.real.rational(2)
    truth = k.truth if k.has("complex") and not f.dps else lambda z: k.truth(z).real
    agrees(r, truth, k, float(error) + 1e-13)


TURN = int(os.environ.get("BLENDFUN_PAIRS_TURN") or 0)


def share(one_in, *axes):
    """Return one of `one_in` disjoint slices of a table, which TURN chooses.

    A slice is a set of diagonals, so it meets every row and column that is as long as
    `one_in`. A kind or an operation that is added at the end leaves the rest in place.
    """
    cases = []
    for numbered in itertools.product(*map(enumerate, axes)):
        places, case = zip(*numbered, strict=True)
        diagonal = sum(place * 3**axis for axis, place in enumerate(places))
        if (diagonal + TURN) % one_in == 0 or os.environ.get("BLENDFUN_ALL_PAIRS"):
            cases.append(case)
    return cases


def is_refused(rules, traits):
    """Tell whether any rule holds. "a&!b" holds with the trait a and without b."""
    return any(
        all((term.lstrip("!") in traits) != term.startswith("!") for term in terms)
        for terms in (rule.split("&") for rule in rules.split())
    )


@contextlib.contextmanager
def refusal():
    """Require an error that the package raises in its own words."""
    with pytest.raises((TypeError, ValueError)) as caught:
        yield
    frame = traceback.extract_tb(caught.tb)[-1]
    assert os.path.dirname(bf.__file__) in frame.filename
    assert frame.line.startswith("raise")


WITH_OPERATION = share(13, KINDS, OPERATIONS)


@pytest.mark.parametrize(("name", "job"), WITH_OPERATION)
def test_kind_with_operation(name, job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    f, kind, (check, rules) = made(name), KINDS[name], OPERATIONS[job]
    refused = is_refused(rules, kind.traits.split())
    with refusal() if refused else contextlib.nullcontext():
        check(f, kind)


BINARY = {"+": operator.add, "*": operator.mul, "/": operator.truediv}
WITH_KIND = share(43, KINDS, BINARY, KINDS)


@pytest.mark.parametrize(("first", "sign", "second"), WITH_KIND)
def test_kind_with_kind(first, sign, second):
    one, other, combine = KINDS[first], KINDS[second], BINARY[sign]
    f, g = made(first), made(second)
    if one.corners != other.corners:
        with pytest.raises(bf.DomainError, match="different domains"):
            combine(f, g)
        return
    agrees(combine(f, g), lambda z: combine(one.truth(z), other.truth(z)), one)


# In these rules a plain trait is that of either operand, and "1:" or "2:" names one.
OTHER_BINARY = {
    "-": (operator.sub, ""),
    "**": (operator.pow, "wild pole&path"),
    "maximum": (np.maximum, "complex"),
    "dot": (
        None,
        "pole&!root 1:heavy&2:heavy vector&!1:vector vector&!2:vector "
        "matrix&!1:matrix matrix&!2:matrix",
    ),
}
OTHERWISE = [
    (first, sign, second)
    for first, sign, second in share(47, KINDS, OTHER_BINARY, KINDS)
    if KINDS[first].corners == KINDS[second].corners
]


def power_is_wild(one, other):
    """Tell whether one**other outgrows every power at 0 or 1, or turns for ever."""
    if not (one.has("unbounded") or other.has("unbounded") or one.has("root")):
        return False
    distances = np.array([1e-6, 1e-10, 1e-14])
    for x in distances, 1 - distances:
        logs = sampled(lambda x: other.truth(x) * np.log(one.truth(x) + 0j), x)
        first, second = np.diff(logs, axis=0)  # the same, for a power of the distance
        faster = abs(second.real) > np.maximum(1.05 * abs(first.real), 1)
        if np.any(np.where(faster, second.real > 0, abs(second.imag) > 0.1)):
            return True
    return False


def traits_of_pair(one, other):
    numbered = ("1:", one), ("2:", other), ("", one), ("", other)
    traits = {mark + trait for mark, kind in numbered for trait in kind.traits.split()}
    return traits | {"wild"} if power_is_wild(one, other) else traits


@pytest.mark.parametrize(("first", "sign", "second"), OTHERWISE)
def test_kind_with_kind_otherwise(first, sign, second):
    one, other, (combine, rules) = KINDS[first], KINDS[second], OTHER_BINARY[sign]
    f, g = made(first), made(second)
    if is_refused(rules, traits_of_pair(one, other)):
        with refusal():
            combine(f, g) if combine else f.dot(g)
        return
    found = combine(f, g) if combine else f.dot(g)
    if combine:
        agrees(found, lambda z: combine(one.truth(z), other.truth(z)), one)
    else:
        expected = quadrature(
            lambda z: np.vdot(one.truth(z), other.truth(z)), one.corners, True
        )
        close(found, expected, 1e-7)


def test_the_slice_has_every_kind_and_every_operation():
    def column(cases, k):
        return {case[k] for case in cases}

    assert column(WITH_OPERATION, 0) == set(KINDS)
    assert column(WITH_OPERATION, 1) == set(OPERATIONS)
    assert column(WITH_KIND, 0) == column(WITH_KIND, 2) == set(KINDS)
    assert column(WITH_KIND, 1) == set(BINARY)
    assert column(OTHERWISE, 1) == set(OTHER_BINARY)
