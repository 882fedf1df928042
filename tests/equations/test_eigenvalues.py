"""eigs against known spectra: none skipped, none spurious, and orthogonal modes."""

import mpmath
import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from scipy import special

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")
N = np.arange(8)
HALF_TURN, TURN, CENTRED, FIXED = (0, pi), (0, 2 * pi), (-1, 1), (0, 0)


def string(x, u):
    return -u.diff(2)


def oscillator(x, u):
    return -u.diff(2) + x**2 * u


def clamped(u):
    return [u(-1), u(1), u(-1, 1), u(1, 1)]


def check(values, truth, tol=1e-13):
    truth = np.array(truth)
    assert values.shape == truth.shape
    assert np.iscomplexobj(values) == np.iscomplexobj(truth)
    assert abs(values - truth).max() <= tol * abs(truth).max()


def overlaps(modes):
    return np.array([[f.dot(g) for f in modes] for g in modes]) - np.eye(len(modes))


# The operator, the domain, the conditions and the spectrum; then any options.
PROBLEMS = {
    "falling": (lambda x, u: u.diff(2), HALF_TURN, FIXED, -((8 - N) ** 2)),
    "free ends": (string, HALF_TURN, lambda u: [u(0, 1), u(pi, 1)], N**2),
    "attracting wall": (string, (0, 1), lambda u: [u(0, 1) + 50 * u(0), u(1)], [-2500]),
    "Bloch": (
        string,
        (0, 1),
        lambda u: [u(1, k) - exp(1j) * u(0, k) for k in (0, 1)],
        np.sort((1 + 2 * pi * (N - 4)) ** 2),
    ),
    "wide domain": (oscillator, (-1000, 1000), FIXED, 2 * N + 1),
    "hydrogen": (
        lambda r, u: -u.diff(2) - 2 / r * u,
        (0, 400),
        FIXED,
        -1 / (N + 1) ** 2,
    ),
    "hydrogen, l = 1": (
        lambda r, u: -u.diff(2) + (2 / r**2 - 2 / r) * u,
        (0, 400),
        FIXED,
        -1 / (N[:4] + 2) ** 2,
    ),
    "Legendre": (
        lambda x, u: -((1 - x * x) * u.diff()).diff(),
        CENTRED,
        lambda u: [],
        N * (N + 1),
    ),
    "Hermite": (lambda x, u: 2 * x * u.diff() - u.diff(2), (-10, 10), FIXED, 2 * N),
    "Laguerre": (
        lambda x, u: (x - 1) * u.diff() - x * u.diff(2),
        (0, 100),
        lambda u: u(100),
        N,
    ),
    "Bessel": (
        lambda x, u: -(x * u.diff()).diff(),
        (0, 1),
        lambda u: u(1),
        special.jn_zeros(0, 8) ** 2,
        {"mass": lambda x, u: x * u},
    ),
    "kink": (
        lambda x, u: -u.diff(2) + abs(x) * u,
        (-20, 21),
        FIXED,
        [-float(mpmath.airyaizero(j, k)) for j in (1, 2) for k in (1, 0)],
    ),
    "drift": (
        lambda x, u: 60 * u.diff() - u.diff(2),
        HALF_TURN,
        FIXED,
        (N + 1) ** 2 + 900,
    ),
    "complex potential": (
        lambda x, u: -u.diff(2) + 1j * x * x * u,
        (-12, 12),
        FIXED,
        (2 * N[:5] + 1) * np.sqrt(1j),
    ),
    "first order": (lambda x, u: u.diff(), TURN, "periodic", 1j * (N[:5] - 2)),
    "buckling": (
        lambda x, u: u.diff(4),
        CENTRED,
        clamped,
        [pi**2, 4.493409457909064**2, 4 * pi**2],  # the second has tan z = z
        {"mass": string},
    ),
    "Dirac": (
        lambda x, u, v: [v.diff(), -u.diff()],
        HALF_TURN,
        lambda u, v: [u(0), u(pi)],
        N[:5] - 2,
    ),
    "far up": (string, HALF_TURN, FIXED, [99**2, 100**2, 101**2], {"sigma": 10**4}),
    "system at an eigenvalue": (
        lambda x, u, v: [-u.diff(2), -2 * v.diff(2)],
        HALF_TURN,
        FIXED,
        [1, 2, 4, 8, 9],
        {"sigma": 1},
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_known_spectra(name):
    operator, domain, conditions, truth, options = (*PROBLEMS[name], {})[:5]
    check(bf.eigs(operator, domain, conditions, len(truth), **options)[0], truth)


def test_the_oscillators_modes_are_hermite_functions():
    levels, modes = bf.eigs(oscillator, (-10, 10), FIXED)
    check(levels, [1, 3, 5, 7, 9, 11])
    x = np.linspace(-7, 7, 141)
    for n, mode in enumerate(modes):
        norm = np.sqrt(2**n * special.factorial(n) * np.sqrt(pi))
        error = abs(mode(x) - special.eval_hermite(n, -x) * exp(-x * x / 2) / norm)
        assert error.max() < mode.error() < 1e-13
        assert (abs(mode.roots()) < 9).sum() == n
    eighth = special.eval_hermitenorm(8, x) * exp(-x * x / 2) / pi**0.25
    assert abs(modes[0](x, 8) - eighth).max() < 1e-9


def test_long_tails_have_no_roots():
    _, modes = bf.eigs(lambda r, u: -u.diff(2) - 2 / r * u, (0, 400), FIXED, 8)
    assert [len(mode.restrict(0.1, 399).roots()) for mode in modes] == list(N)


def test_a_hundred_periodic_modes_of_mathieus_equation():
    values, modes = bf.eigs(
        lambda x, u: -u.diff(2) + 20 * cos(2 * x) * u, TURN, "periodic", 100
    )
    n = np.arange(51)
    check(values, np.sort([*bf.mathieu_a(n, 10), *bf.mathieu_b(n[1:], 10)])[:100])
    assert abs(overlaps(modes[19:21] + modes[97:99])).max() < 1e-13


def test_a_close_triplet_has_orthogonal_modes():
    values, modes = bf.eigs(
        lambda x, u: -u.diff(2) + (900 * sin(2 * x) ** 2 - 60 * cos(2 * x)) * u,
        (-pi / 2, pi / 2),
        FIXED,
    )
    check(values[2:5], [231.66492923712, 231.66492931296, 231.66492938879])
    assert abs(overlaps(modes)).max() < 1e-13


@pytest.mark.parametrize("options", [{}, {"k": 1, "sigma": 0.24}])
def test_orr_sommerfeld(options):
    def mass(x, u):
        return u.diff(2) - u

    def operator(x, u):
        viscous = u.diff(4) - 2 * u.diff(2) + u
        return 1j * viscous / 10_000 + (1 - x * x) * mass(x, u) + 2 * u

    speeds, _ = bf.eigs(operator, CENTRED, clamped, mass=mass, **options)
    assert abs(speeds[speeds.imag.argmax()] - (0.23752649 + 0.00373967j)) < 1e-8


def test_a_blend_with_a_pole_as_the_potential():
    potential = bf.blendfun(lambda r: -2 / r, (0, 200), poles=True)
    values, _ = bf.eigs(lambda r, u: -u.diff(2) + potential * u, (0, 200), FIXED, 3)
    check(values, [-1, -1 / 4, -1 / 9])


def test_many_digits():
    values, modes = bf.eigs(string, (0, 1), "periodic", 3, dps=40)
    with mpmath.workdps(50):
        assert abs(values - np.array([0, 4, 4]) * mpmath.pi**2).max() < 1e-37
        assert abs(overlaps(modes)).max() < 1e-38
        assert abs(modes[1](0.3) ** 2 + modes[2](0.3) ** 2 - 2) < 1e-38


def test_a_defective_value_warns_and_dps_mends_it():
    problem = string, (0, 1), lambda u: [u(0), u.integral()], 2
    with pytest.warns(bf.AccuracyWarning, match="dps="):
        values, _ = bf.eigs(*problem)
    assert abs(values - 4 * pi**2).max() < 1e-5
    values, _ = bf.eigs(*problem, dps=32)
    assert abs(values - 4 * pi**2).max() < 1e-13


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ((lambda x, u: u**2 - u.diff(2), CENTRED, FIXED), "linear in u.*solve_bvp"),
        ((lambda x, u: 1 - u.diff(2), CENTRED, FIXED), "forcing"),
        ((string, CENTRED, (0, 1)), "homogeneous"),
        ((string, CENTRED, clamped), "needs 2 conditions"),
        (
            (string, CENTRED, lambda u: [u(1) - u(-1), 2 * u(-1) - 2 * u(1)]),
            "not independent",
        ),
        ((string, CENTRED, lambda u: [u(1), u(1, 1)]), "at one point"),
        ((string, (0, np.inf), FIXED), "has 0 bound states"),
        ((string, CENTRED, FIXED, 0), "k must"),
    ],
)
def test_refusals(problem, words):
    with pytest.raises(ValueError, match=words):
        bf.eigs(*problem)


@pytest.mark.parametrize(
    ("operator", "domain", "truth"),
    [
        (oscillator, (-2e4, 2e4), [1, 3, 5]),
        (lambda x, u: oscillator(x - 777.7, u), (-2e4, 3e4), [1, 3, 5]),
        (lambda x, u: -oscillator(x, u), (-1e6, 2e6), [-5, -3, -1]),
        (lambda r, u: -u.diff(2) - 2 / r * u, (0, 1e5), [-1, -1 / 4, -1 / 9]),
        (lambda r, u: -u.diff(2) - 2 / r * u, (0, 1e7), [-1]),
        (
            lambda x, u, v: [oscillator(x, u), oscillator(x, v) + v],
            (-2e4, 2e4),
            [1, 2, 3],
        ),
    ],
)
def test_no_mode_is_skipped_on_a_long_domain(operator, domain, truth):
    check(bf.eigs(operator, domain, FIXED, len(truth))[0], truth, 1e-12)
