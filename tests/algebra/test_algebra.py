"""Algebra agrees pointwise with its operands."""

import operator

import mpmath
import numpy as np
import pytest
import scipy.special
from truth import at, error, formula, gap, hermite, inside

import blendfun as bf

OPERATORS = [operator.add, operator.sub, operator.mul, operator.truediv, operator.pow]
UFUNCS = {u for u in vars(np).values() if isinstance(u, np.ufunc) and not u.signature}
UFUNCS = sorted(UFUNCS - {np.spacing}, key=lambda u: u.__name__)


def check(text, domain=(-1, 1), tol=2e-14, most=60):
    function = formula(text)
    f = function(bf.identity(domain))
    assert error(f, function) < tol
    assert len(f.pieces) <= most


def test_a_narrow_spike_is_found():
    f = formula("exp(-1e8*(x - 0.123)**2)")(bf.identity())
    assert gap(f.integral(), np.sqrt(np.pi) / 1e4) < 1e-12


def test_opening_example():
    check("sin(x**2) + cos(x)**2", (0, 10), 1e-13)


@pytest.mark.parametrize("operation", OPERATORS)
@pytest.mark.parametrize("seed", range(4))
def test_strings_with_unrelated_knots(operation, seed):
    rng = np.random.default_rng(seed)
    u, v = formula("2 + sin(20*x)"), formula("2 + cos(17*x)")
    f, g = (bf.blendfun(w, [-1, *np.sort(rng.uniform(-1, 1, 5)), 1]) for w in (u, v))
    assert error(operation(f, g), lambda x: operation(u(x), v(x))) < 2e-14


@pytest.mark.parametrize("operation", [*OPERATORS, np.mod, np.floor_divide])
@pytest.mark.parametrize("c", [2, np.float32(1.5), np.int8(3), np.array(0.7)])
def test_numbers_on_either_side(operation, c):
    f = 2 + np.sin(3 * bf.identity())
    assert error(operation(f, c), lambda x: operation(f(x), c)) < 1e-14
    assert error(operation(c, f), lambda x: operation(c, f(x))) < 1e-14


@pytest.mark.parametrize("operation", OPERATORS)
def test_arrays_and_complex_numbers_on_either_side(operation):
    f, c = 2 + np.sin(bf.identity()), np.array([2, 0.5 + 1j])
    assert error(operation(f, c), lambda x: operation(f(x)[:, None], c)) < 1e-14
    assert error(operation(c, f), lambda x: operation(c, f(x)[:, None])) < 1e-14


@pytest.mark.parametrize("ufunc", [u for u in UFUNCS if "d->d" in u.types], ids=str)
def test_every_unary_ufunc(ufunc):
    check(f"{ufunc.__name__}({1.5 if ufunc is np.arccosh else 0.5} + 0.4*sin(3*x))")


@pytest.mark.parametrize("ufunc", [u for u in UFUNCS if "dd->d" in u.types], ids=str)
def test_every_binary_ufunc(ufunc):
    for arguments in "1.2 + x, cos(x)", "int8(2), 1.5 + sin(3*x)", "x, 2":
        check(f"{ufunc.__name__}({arguments})")


@pytest.mark.parametrize(
    "text",
    [
        *("(2 + x)**1j", "1/(x*x + 1e-10)", "1/(x - 1e-3j)", "tanh(1e4*x)"),
        *("log(-2 + 1j*x)", "sqrt(exp(4j*x))", "sinc(3*x)"),
        *("angle(x + 1e-3j)", "special.j0(20*x)", "special.ellipk(0.9*x)", "fix(3*x)"),
        *("special.jv(x + 2, 3)", "special.airy(5*x)[2]", "polyval([3, 2, 1], x)"),
        *(
            "exp(2j*x).conj() * real(exp(1j*x)) - exp(1j*x).imag",
            "-(+x)",
            "ldexp(x, 3)",
        ),
    ],
)
def test_other_functions(text):
    check(text, tol=1e-13, most=70)


@pytest.mark.parametrize(
    "text",
    [
        *("sqrt(1 - x*x)", "(1 + x)**0.3", "cbrt(x)", "abs(x)**1.5", "sqrt(x**4)"),
        *("sqrt(maximum(x, 0))", "arcsin(x)", "arccos(x)", "arccosh(2 + x)"),
    ],
)
def test_bounded_singularities(text):
    # A cusp at 0 is followed for 280 decades, with a piece for each octave.
    check(text, tol=1e-13, most=2 * 940)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("(exp(x) - 1)/x", lambda x: mpmath.expm1(x) / x),
        ("(x - sin(x))/x**3", lambda x: (x - mpmath.sin(x)) / x**3),
        ("log(1 + x*x)/x**2", lambda x: mpmath.log(1 + x * x) / x**2),
        ("sin(x - 0.3)/(x - 0.3)", lambda x: mpmath.sinc(x - 0.3)),
        ("sin(20*x)/sin(10*x)", lambda x: 2 * mpmath.cos(10 * x)),
        ("cos(pi*x/2)/(1 - x*x)", lambda x: mpmath.cospi(x / 2) / (1 - x * x)),
        ("(exp(1j*x) - 1)/x", lambda x: mpmath.expm1(1j * x) / x),
        ("x/abs(x)", mpmath.sign),
        ("sqrt(1 - cos(x))", lambda x: mpmath.sqrt(1 - mpmath.cos(x))),
        ("arcsin(sin(5*x))", lambda x: mpmath.asin(mpmath.sin(5 * x))),
        ("arccos(cos(9*x + 1))", lambda x: mpmath.acos(mpmath.cos(9 * x + 1))),
        ("arccosh(cosh(2*x - 0.3))", lambda x: abs(2 * x - 0.3)),
    ],
)
def test_removable_singularities(text, truth):
    f = formula(text)(bf.identity())
    x = np.concatenate([inside(f, 61), [1e-9, -1e-5, 0.3 + 1e-9, np.pi / 10 + 1e-7]])
    with mpmath.workdps(60):
        assert gap(f(x), [truth(mpmath.mpf(z)) for z in x]) < 1e-13
    assert len(f.pieces) < 30


@pytest.mark.parametrize(
    ("step", "count"),
    [("cos(x)", 50), ("1/(2 + x)", 40), ("sqrt(2 + x)", 30), ("log(exp(x))", 20)],
)
def test_loops_do_not_run_away(step, count):
    f, x, function = bf.identity(), inside(bf.identity()), formula(step)
    y = x
    for _ in range(count):
        f, y = function(f), function(y)
    assert gap(f(x), y) < 1e-13
    assert len(f.pieces) <= 8
    assert max(b.grade for b in f.pieces) <= 31


@pytest.mark.parametrize("seed", range(20))
def test_random_data_of_any_orders(seed):
    rng = np.random.default_rng(seed)
    rows = [rng.normal(size=rng.integers(k % 2, 5 + seed)) for k in range(4)]
    f, g, x = bf.BlendFun(*rows[:2]), bf.BlendFun(*rows[2:]), np.arange(17) / 16
    u, v = (at(hermite(p, q, (0, 1)), x) for p, q in (rows[:2], rows[2:]))
    line = bf.identity((0, 0.3, 1))
    assert gap((f + g)(x), u + v) < 1e-12
    assert gap((f * g)(x), u * v) < 2e-13
    assert gap((f + line)(x), u + x) < 1e-13
    assert gap((f * line)(x), u * x) < 1e-13
    assert gap(f.restrict(0.25, 1)(x[4:]), u[4:]) < 1e-13


def test_which_results_are_one_blend():
    b, c = bf.BlendFun([1, 2, 3], [4]), bf.BlendFun([], [1, 0, 2, 5])
    x = bf.identity((0, 1))
    for f in (
        b + c,
        b - c,
        2 * b,
        b / 3,
        -b,
        b * c,
        b**3,
        b.real,
        b.truncate(1),
        b.map(np.exp),
    ):
        assert type(f) is bf.BlendFun
    for f in x, b + x, x * b, np.sin(40 * b), abs(b - 2), b(x):
        assert type(f) is bf.BlendString


@pytest.mark.parametrize("domain", [(0, 1e30), (-1e-30, 1e-30), (1e6, 1e6 + 1)])
@pytest.mark.parametrize(
    "text", ["sin(9*u)*exp(u)", "abs(sin(9*u))", "floor(5*u)", "sin(u - 0.3)/(u - 0.3)"]
)
def test_any_domain(text, domain):
    a, b = domain
    check(
        text.replace("u", f"((x - {a})/{b - a})"), domain, 1e-9 if a > 1 else 2e-14, 12
    )


@pytest.mark.parametrize("c", ["1e-200", "1e200"])
@pytest.mark.parametrize(
    "text",
    [
        *("(C*sin(5*x))*(cos(x)/C)", "(C*sin(x))/(C*x)", "1/(C*(2 + sin(x)))"),
        *("sqrt(C*(2 + x))", "abs(C*exp(3j*x))", "maximum(C*x, C*cos(x))"),
    ],
)
def test_any_size(text, c):
    check(text.replace("C", c), most=12)


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        ("1/(x - 0.25)", bf.ResolutionError, "zero at x = 0.25"),
        ("(sin(x) + 1e-13)/x", bf.ResolutionError, "zero at x = 0"),
        ("x/x**2", bf.ResolutionError, "zero at x = 0"),
        ("x/floor(x)", bf.ResolutionError, "denominator is zero"),
        ("x**-2", bf.ResolutionError, "zero at x = 0"),
        ("sqrt(x)", bf.ResolutionError, "sqrt.* NaN at x = -"),
        ("arcsin(2*x)", bf.ResolutionError, "arcsin.* NaN"),
        ("tan(3*x)", bf.ResolutionError, "x = -?0.52359"),
        ("(1e200*x)**2", bf.ResolutionError, "infinite"),
        ("x/0", ValueError, "division by zero"),
        ("x + nan", ValueError, "finite"),
        ("x + x.restrict(0, 1)", bf.DomainError, "different domains"),
        ("x + 'a'", TypeError, "unsupported"),
        ("0 < x < 1", TypeError, "neither true nor false"),
        ("invert(x)", TypeError, "does not act"),
        ("vecdot(x*[1, 2], x*[1, 2])", TypeError, "use @"),
        ("dot(x*[1, 2], x*[1, 2])", TypeError, r"f\.dot\(\)"),
        ("linalg.norm(x*[1, 2])", TypeError, r"f\.norm\(\)"),
        ("cumsum(x)", TypeError, r"f\.cumsum\(\)"),
        ("where(True, x, 0)", TypeError, "inside the callable"),
        ("x.restrict(0, 2)", bf.DomainError, "end 2.0 is off the domain"),
        ("x.restrict(1, 0)", bf.DomainError, "swap"),
        ("x.restrict(0, 0)", bf.DomainError, "zero width"),
        ("x.truncate(-1)", ValueError, "no data"),
        ("x.map(float)", TypeError, "acts on series"),
        ("(x + 1).map(log)", bf.ResolutionError, "series at x = -1"),
        ("x(1.01*x)", bf.DomainError, "takes the value -1.01 at x = -1"),
        ("x(1j*x)", bf.DomainError, "off the outer"),
        ("(x*x).inverse()", ValueError, "turns at x = 0"),
        ("(0*x + 1).inverse()", ValueError, "flat"),
        ("(1j*x).inverse()", TypeError, "real scalar"),
    ],
)
def test_refusals(text, kind, words):
    with pytest.raises(kind, match=words):
        formula(text)(bf.identity())


@pytest.mark.parametrize(
    "outer", ["sin(7*x)", "floor(3*x) + x", "sign(x)", "exp(1j*x)"]
)
@pytest.mark.parametrize("inner", ["sin(7*x)", "(floor(3*x) + x)/4", "minimum(x, 0)"])
def test_composition(outer, inner):
    f, g = (formula(text)(bf.identity()) for text in (outer, inner))
    assert error(f(g), lambda x: f(g(x))) < 3e-14


def test_composition_off_the_domain():
    x, b = bf.identity(), bf.BlendFun([1, 2, 3], [0, 1])
    assert error(b(3 * np.exp(1j * x)), lambda t: b(3 * np.exp(1j * t))) < 1e-14
    found = np.sin(x)(1.01 * x, 1, extrapolate=True)
    assert error(found, lambda t: np.cos(1.01 * t)) < 1e-14


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("x*exp(x)", lambda y: scipy.special.lambertw(y).real),
        ("exp(-x)", lambda y: -np.log(y)),
        ("x*x", np.sqrt),
        ("(x - 1)**3", lambda y: 1 + np.cbrt(y)),
        ("2*x + abs(x - 1)", lambda y: np.minimum(y - 1, (y + 1) / 3)),
        ("1e200*exp(x)", lambda y: np.log(y / 1e200)),
    ],
)
def test_inverse(text, truth):
    assert error(formula(text)(bf.identity((0, 3))).inverse(), truth) < 1e-14


def test_restrict():
    f = bf.blendfun(lambda x: np.sin(20 * x))
    for ends in (-0.5, 0.61), (0.3, 0.3 + 1e-9), (f.knots[1], 1), (-1, 1):
        assert f.restrict(*ends).domain == ends
        assert error(f.restrict(*ends), f) < 2e-14
    b = bf.BlendFun([1, 2, 3], [0, 1])
    assert error(b.restrict(2, 1j), b) < 1e-14


def test_map_and_truncate_keep_the_knots():
    knots = [0, 0.4, 1]
    f = bf.BlendString.from_function(np.sin, knots, 3)
    mapped = f.map(lambda u, v, c: np.exp(u) * v + c, bf.identity((0, 0.7, 1)), 2)
    direct = bf.BlendString.from_function(formula("exp(sin(x))*x + 2"), knots, 3)
    assert [b.order for b in mapped.pieces] == [(3, 3)] * 2
    assert error(mapped, direct) < 1e-15
    assert error(f.truncate(1), bf.BlendString.from_function(np.sin, knots, 1)) < 1e-15
    assert f.truncate(9, -1).pieces[0].order == (3, -1)


@pytest.mark.parametrize("seed", range(12))
def test_strings_of_rough_data_keep_their_digits(seed):
    rng = np.random.default_rng(seed)
    f, g = (
        bf.BlendString([0, *np.sort(rng.random(3)), 1], rng.normal(size=(5, count)))
        for count in (16, rng.integers(1, 20))
    )
    assert error(f + g, lambda x: f(x) + g(x)) < 1e-13
    assert error(np.maximum(f, g), lambda x: np.maximum(f(x), g(x))) < 1e-13
    assert error(f.restrict(0.2, 0.9), f) < 1e-13


@pytest.mark.parametrize(
    ("formula", "domain"),
    [
        (lambda x: x**20 * np.exp(-x), (0, 100)),
        (lambda x: x**2.5 * 2**-x, (1, 200)),
        (lambda x: 1 / (1 + np.exp(-x)), (-30, 30)),
        (lambda x: x**3 / np.expm1(x), (1e-3, 50)),
        (lambda x: 1 / np.cosh(20 * x), (-5, 5)),
        (lambda x: np.exp(40 * x) * np.exp(-40 * x), (-1, 1)),
        (lambda x: np.log(1 + np.exp(x)), (-500, 500)),
    ],
)
def test_intermediate_results_of_very_different_sizes(formula, domain):
    x = np.linspace(*domain, 5001)
    truth = formula(x)
    assert abs(formula(bf.identity(domain))(x) - truth).max() < 1e-13 * truth.max()


def test_a_high_power_keeps_the_digits_of_its_small_values():
    f, x = bf.identity() ** 1001, np.linspace(0.6, 1, 500)
    assert error(f, lambda x: x**1001) < 2e-14
    assert f(-x) == pytest.approx(-(x**1001), rel=1e-12, abs=0)
    assert len(f.pieces) <= 2 * 280  # one for each decade that doubles can follow


@pytest.mark.parametrize("sharpness", [30, 130, 1e4, 1e6])
@pytest.mark.parametrize("centre", [-0.33, 0.1234, 0.35])
def test_exponential_finds_a_peak_between_the_checks(sharpness, centre):
    peak = np.exp(-sharpness * (bf.identity((-1, 1)) - centre) ** 2)
    root = np.sqrt(sharpness)
    tails = scipy.special.erf(root * np.array([1 - centre, 1 + centre])).sum()
    area = np.sqrt(np.pi) / root * tails / 2
    assert peak.integral() == pytest.approx(area, rel=1e-12, abs=0)
