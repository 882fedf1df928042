"""solve_pde against closed forms and conserved quantities, and what it refuses."""

import math
import pickle

import numpy as np
import pytest
from numpy import cos, cosh, exp, pi, sin, sqrt, where
from scipy import optimize, special

import blendfun as bf
from blendfun._equations.evolution import march
from blendfun._numbers import progress


def heat(t, x, u):
    return u.diff(2)


def check(u, truth, tol=1e-10, after=0.0):
    """The error is within its estimate, and from a time on that is within 100 tol."""
    (a, b), (c, d) = u.domain
    shares = np.sort(np.random.default_rng(1).random(60))
    x = a + (b - a) * np.append(shares, [0, 1 - 1e-15])[:, None]
    t = c + (d - c) * np.append(shares[::2], [1e-6, 1e-4, 1e-2, 1 - 1e-6])
    values, estimate = truth(x, t), u.error(x, t)
    scale = abs(values).max()
    assert (abs(u(x, t) - values) <= estimate + 1e-14 * scale).all()
    assert estimate[:, t >= c + after].max() <= 100 * tol * scale


def solved(equation, domain, span, truth, conditions, tol=1e-10):
    u = bf.solve_pde(
        equation, domain, span, lambda x: truth(x, span[0]), conditions, tol=tol
    )
    check(u, truth, tol)
    return u


def mode(x, t):
    return cos(x) * exp(-t)


@pytest.mark.parametrize(
    "conditions",
    [
        (lambda t: exp(-t), lambda t: mode(1, t)),
        (bf.blendfun(lambda t: exp(-t), (0, 3)), lambda t: cos(1) * math.exp(-t)),
        lambda t, u: [u(0, 1), u(1, 1) + math.tan(1) * u(1)],
        lambda t, u: [
            u(0, 1),
            u(1) ** 4 + u(1, 1) - mode(1, t) ** 4 + sin(1) * exp(-t),
        ],
        lambda t, u: [u(0, 1), u.integral() - sin(1) * exp(-t)],
    ],
    ids=["dirichlet", "blend and math", "robin", "radiation", "integral"],
)
def test_heat_with_each_kind_of_condition(conditions):
    solved(heat, (0, 1), (0, 3), mode, conditions)


@pytest.mark.parametrize("seed", range(4))
def test_units_and_origins_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    height, length, time = 10 ** rng.uniform(-20, 20, 3)
    a, start = rng.uniform(-3, 3, 2) * [length, time]

    def truth(x, t):
        return height * mode((x - a) / length + (t - start) / time, (t - start) / time)

    solved(
        lambda t, x, u: (length**2 * u.diff(2) + length * u.diff()) / time,
        (a, a + 2 * pi * length),
        (start, start + 4 * time),
        truth,
        "periodic",
    )


@pytest.mark.parametrize(
    ("equation", "tol"),
    [
        (lambda t, x, u: 0.01 / pi * u.diff(2) - u * u.diff(), 1e-10),
        (lambda t, x, u: (0.01 / pi * u.diff() - u * u / 2).diff(), 1e-5),
    ],
)
def test_burgers_by_cole_and_hopf(equation, tol):
    def truth(x, t):
        z = np.linspace(-12, 12, 481)
        y = np.asarray(x)[..., None] - sqrt(0.04 / pi * np.asarray(t))[..., None] * z
        weights = special.softmax(-50 * cos(pi * y) - z * z, axis=-1)
        return -(sin(pi * y) * weights).sum(axis=-1)

    u = bf.solve_pde(equation, (-1, 1), (0, 1), lambda x: -sin(pi * x), (0, 0), tol=tol)
    check(u, truth, tol)
    # The steepest slope and its time, from the formula, as in the literature.
    assert u(0, 1.6037 / pi, (1, 0)) == pytest.approx(-152.00516, abs=1e4 * tol + 1e-5)


def test_pieces_follow_fishers_wave_and_merge_behind_it():
    def wave(x, t):
        return special.expit(5 * t / 6 - x / sqrt(6)) ** 2

    u = solved(
        lambda t, x, u: u.diff(2) + u * (1 - u),
        (-100, 200),
        (0, 40),
        wave,
        (1, 0),
        1e-6,
    )
    assert u.slice(x=50).solve(0.25) == pytest.approx([60 / sqrt(6)], abs=1e-3)
    starts = np.unique(u._cells.boxes[:, 1, 0], return_counts=True)[1]
    assert starts[-1] <= 2 * starts[0] < 40


@pytest.mark.parametrize(
    "conditions", ["periodic", lambda t, u: [u(-18), u(18), u(18, 1)]]
)
def test_korteweg_de_vries_soliton(conditions):
    solved(
        lambda t, x, u: -6 * u * u.diff() - u.diff(3),
        (-18, 18),
        (0, 0.3),
        lambda x, t: 2 / cosh(x - 4 * t) ** 2,
        conditions,
    )


def test_nonlinear_schroedinger_soliton():
    solved(
        lambda t, x, u: 1j * (u.diff(2) + 2 * abs(u) ** 2 * u),
        (-35, 35),
        (0, 0.5),
        lambda x, t: exp(1j * x) / cosh(x - 2 * t),
        (0, 0),
    )


@pytest.mark.parametrize(
    ("equation", "conditions", "second"),
    [
        (lambda t, x, u, v: [v, u.diff(2)], (0, 0), lambda x, t: -sin(x) * sin(t)),
        (
            lambda t, x, u, v: [v.diff(), u.diff()],
            lambda t, u, v: [u(0), u(pi)],
            lambda x, t: cos(x) * sin(t),
        ),
        (
            lambda t, x, u, v: [v, -u.diff(4)],
            lambda t, u, v: [u(0), u(pi), u(0, 2), u(pi, 2)],
            lambda x, t: -sin(x) * sin(t),
        ),
    ],
    ids=["string", "first order", "beam"],
)
def test_waves_as_systems(equation, conditions, second):
    u, v = bf.solve_pde(equation, (0, pi), (0, 7), [sin, 0], conditions)
    check(u, lambda x, t: sin(x) * cos(t))
    check(v, second)


def test_transport_takes_conditions_where_it_enters():
    solved(
        lambda t, x, u: -u.diff(),
        (0, 4),
        (0, 3),
        lambda x, t: sin(x - t),
        lambda t, u: [u(0) + sin(t)],
    )
    solved(
        lambda t, x, u: -x * u.diff(),
        (-1, 2),
        (0, 2),
        lambda x, t: sin(5 * x * exp(-t) + 1),
        lambda t, u: [],
    )


def test_black_and_scholes_backwards_from_a_kink():
    def price(x, t):
        spread = 0.2 * sqrt(1 - t)
        d = (np.log(x + 1e-300) + 0.07 * (1 - t)) / spread
        return x * special.ndtr(d) - exp(0.05 * (t - 1)) * special.ndtr(d - spread)

    u = bf.solve_pde(
        lambda t, x, u: 0.05 * (u - x * u.diff()) - 0.02 * x * x * u.diff(2),
        (0, 6),
        (1, 0),
        lambda x: np.maximum(x - 1, 0),
        (0, lambda t: 6 - exp(0.05 * (t - 1))),
        tol=1e-8,
    )
    check(u, price, 1e-8)


def test_a_jump_and_a_corner_at_the_start():
    def truth(x, t):
        width = sqrt(4 * t)
        return special.erfc(x / width) + special.erfc((12.3 - x) / width) / 2

    u = bf.solve_pde(
        heat, (0, 25), (0, 1), lambda x: 1.0 * (x > 12.3), (1, 1), tol=1e-6
    )
    check(u, truth, 1e-6)
    x, t = np.geomspace(1e-8, 1, 40)[:, None], np.geomspace(1e-13, 1e-6, 30)
    for near in x, 12.3 - x:
        assert (abs(u(near, t) - truth(near, t)) <= u.error(near, t)).all()
    assert u.error(6, 0) < 1e-4 < u.error(0, 0)


@pytest.mark.parametrize(
    "conductivity", [lambda x: where(x < 0.4, 1, 4), lambda x: 1 if x < 0.4 else 4]
)
def test_layers_keep_their_flux(conductivity):
    w = optimize.brentq(lambda w: 1 / np.tan(0.4 * w) + 2 / np.tan(0.3 * w), 3, 6)

    def truth(x, t):
        sides = sin(w * x) / sin(0.4 * w), sin(w * (1 - x) / 2) / sin(0.3 * w)
        return exp(-w * w * t) * where(x < 0.4, *sides)

    def equation(t, x, u):
        return (conductivity(x) * u.diff()).diff()

    solved(equation, (0, 1), (0, 0.02), truth, (0, 0))


def test_a_singular_end_needs_no_condition():
    zero = special.jn_zeros(0, 1)[0]
    solved(
        lambda t, x, u: (x * u.diff()).diff() / x,
        (0, zero),
        (0, 2),
        lambda x, t: special.j0(x) * exp(-t),
        lambda t, u: [u(zero)],
    )
    solved(
        lambda t, x, u: u.diff(2) + 2 * u.diff() / x,
        (0, pi),
        (0, 2),
        lambda x, t: np.sinc(x / pi) * exp(-t),
        lambda t, u: [u(pi)],
    )


@pytest.mark.parametrize(
    ("switch", "off"),
    [
        (lambda t: where((t > 1.3) & (t < 1.3001), 1, 0), 1.3001),
        (lambda t: 1 if t > 1.3 else 0, 10),
    ],
)
def test_no_step_passes_over_a_pulse(switch, off):
    def truth(x, t):
        return sin(x) * (exp(t.clip(1.3, off) - t) - exp(1.3 - t))

    u = bf.solve_pde(
        lambda t, x, u: u.diff(2) + switch(t) * sin(x), (0, pi), (0, 10), 0, (0, 0)
    )
    check(u, truth)


def test_a_smooth_pulse_from_nothing():
    def pulse(x, t):
        return cos(x) * exp(-1e4 * (t - 4.4) ** 2)

    u = bf.solve_pde(
        lambda t, x, u: u.diff(2) + pulse(x, t) * (1 - 2e4 * (t - 4.4)),
        (0, pi),
        (0, 10),
        0,
        lambda t, u: [u(0, 1), u(pi, 1)],
        tol=1e-8,
    )
    t = np.linspace(4.3, 4.5, 50)
    assert abs(u(1, t) - pulse(1, t)).max() <= u.error() < 1e-6


def test_a_source_between_the_nodes_is_found():
    u = bf.solve_pde(
        lambda t, x, u: u.diff(2) + exp(-1e6 * (x - 0.37) ** 2),
        (0, pi),
        (0, 0.5),
        cos,
        lambda t, u: [u(0, 1), u(pi, 1)],
        tol=1e-6,
    )
    assert abs(u.mean(axis=0)(0.5) - 1 / sqrt(pi) / 2000) <= u.error(1, 0.5) < 1e-4


def test_the_error_of_a_rough_source_spreads():
    u = bf.solve_pde(
        lambda t, x, u: u.diff(2) + sqrt(abs(x - 0.37)),
        (0, pi),
        (0, 5),
        cos,
        lambda t, u: [u(0, 1), u(pi, 1)],
        tol=1e-6,
    )
    mean = 5 * (0.37**1.5 + (pi - 0.37) ** 1.5) / 1.5 / pi
    assert abs(u.mean(axis=0)(5) - mean) <= u.error(3, 5) < 1e-4 * mean


def test_cahn_hilliard_keeps_its_mass_and_loses_energy():
    u = bf.solve_pde(
        lambda t, x, u: (u**3 - u - 0.01 * u.diff(2)).diff(2),
        (-1, 1),
        (0, 0.05),
        lambda x: 0.1 + 0.2 * cos(2 * pi * x),
        "periodic",
    )
    assert (u.integral(axis=0) - 0.2).norm(np.inf) < 1e-10
    slices = [u.slice(y=t) for t in (0, 0.02, 0.05)]
    energies = [((v * v - 1) ** 2 / 4 + 0.005 * v.diff() ** 2).sum() for v in slices]
    assert energies[0] > energies[1] > energies[2]


def test_allen_cahn_loses_energy_at_the_rate_of_its_change():
    u = bf.solve_pde(
        lambda t, x, u: 0.01 * u.diff(2) + u - u**3,
        (-1, 1),
        (0, 2),
        lambda x: 0.1 + 0.5 * cos(pi * x),
        "periodic",
    )
    first, last = (
        ((v * v - 1) ** 2 / 4 + 0.005 * v.diff() ** 2).sum()
        for v in (u.slice(y=0), u.slice(y=2))
    )
    s, weights = np.polynomial.legendre.leggauss(120)
    lost = weights @ u(s[:, None], s + 1, (0, 1)) ** 2 @ weights
    assert first - last == pytest.approx(lost, abs=1e-9)


def test_kuramoto_sivashinsky_keeps_its_mean_and_matches_a_finer_solve():
    coarse, fine = (
        bf.solve_pde(
            lambda t, x, u: -u * u.diff() - u.diff(2) - u.diff(4),
            (0, 8 * pi),
            (0, 10),
            lambda x: 0.2 + cos(x / 4) * (1 + sin(x / 4)),
            "periodic",
            tol=tol,
        )
        for tol in (1e-5, 1e-9)
    )
    assert (fine.mean(axis=0) - 0.2).norm(np.inf) < 1e-9
    check(coarse, fine, 1e-5)


def test_an_instability_shows_in_the_error():
    """Rounding seeds sin(x), which outgrows the solution by exp(3 t)."""
    with pytest.warns(bf.AccuracyWarning, match="magnifies errors"):
        u = bf.solve_pde(
            lambda t, x, u: u.diff(2) + 4 * u,
            (0, pi),
            (0, 9),
            lambda x: sin(2 * x),
            (0, 0),
        )
    x = np.linspace(0, pi, 20)
    assert u.error(1, 0.5) < 1e-9
    assert abs(u(x, 9) - sin(2 * x)).max() <= u.error(1, 9)


def test_the_result_is_an_ordinary_grid():
    u = bf.solve_pde(heat, (0, pi), (0, 1, 2), bf.blendfun(sin, (-1, 4)), (0, 0))
    assert u.domain == ((0, pi), (0, 2))
    assert u.slice(x=pi / 2).solve(0.5) == pytest.approx([np.log(2)], abs=1e-9)
    assert pickle.loads(pickle.dumps(u))(1, 1) == u(1, 1)
    ax = u.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "t")
    ax.figure.clear()
    assert bf.solve_pde(heat, (0, 1), (0, 1), 0, (0, 0))(0.3, 0.4) == 0


@pytest.mark.parametrize(
    ("equation", "start", "when"),
    [
        (lambda t, x, u: u.diff(2) + u * u, lambda x: 2 + 0 * x, 0.5),
        (lambda t, x, u: -u * u.diff(), lambda x: -sin(pi * x), 1 / pi),
    ],
    ids=["blow-up", "shock"],
)
def test_a_singularity_is_refused_with_the_solution_so_far(equation, start, when):
    with pytest.raises(bf.ResolutionError, match="beyond t = 0.[345]") as caught:
        bf.solve_pde(equation, (-1, 1), (0, 1), start, "periodic", tol=1e-4)
    u = caught.value.solution
    assert u.domain[1][1] == pytest.approx(when, abs=1e-3)
    if when == 0.5:
        assert u(0.3, 0.25) == pytest.approx(4, abs=1e-3)
    else:
        assert abs(caught.value.location) < 1e-3


def test_the_limit_on_cells_keeps_what_was_found(monkeypatch):
    monkeypatch.setattr(march, "MAX_EVOLUTION_CELLS", 4)
    with pytest.raises(bf.ResolutionError, match="limit of 4 cells") as caught:
        bf.solve_pde(heat, (0, pi), (0, 100), sin, (0, 0))
    check(caught.value.solution, lambda x, t: sin(x) * exp(-t))


def test_progress_shows_and_ctrl_c_stops(monkeypatch, capsys):
    def interrupted(self, *arguments):
        if self.t > 1:
            raise KeyboardInterrupt
        advance(self, *arguments)

    advance = march.March._advance
    monkeypatch.setattr(march.March, "_advance", interrupted)
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    with pytest.raises(KeyboardInterrupt):
        bf.solve_pde(heat, (0, pi), (0, 10), sin, (0, 0))
    assert "solve_pde" in capsys.readouterr().err


def wave(t, x, u, v):
    return [v, u.diff(2)]


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        ({"equation": lambda t, x, u: -u.diff(2)}, bf.ResolutionError, "backward"),
        ({"span": (1, 0)}, bf.ResolutionError, "direction of the span"),
        ({"equation": lambda t, x, u, v: [v, -u.diff(2)]}, ValueError, "ill-posed"),
        ({"equation": lambda t, x, u: (0.5 - t) * u.diff(2)}, ValueError, "ill-posed"),
        ({"equation": lambda t, x, u: -u.diff()}, ValueError, "needs 0 conditions at"),
        ({"equation": lambda t, x, u: -u.diff(4)}, ValueError, "needs 4 conditions"),
        ({"equation": lambda t, x, u: u.diff(2) + np.log(u - 5)}, ValueError, "finite"),
        ({"equation": lambda t, x, u: u.diff(2) + u(x / 2)}, ValueError, "moving"),
        ({"equation": lambda t, x, u: [u, u]}, ValueError, "1 in all"),
        ({"equation": lambda x, u: u.diff(2)}, TypeError, "t, x and each"),
        ({"conditions": lambda t, u: [u(0)]}, ValueError, "lambda t, u"),
        ({"conditions": lambda t, u: [u(0), u(0, 1)]}, ValueError, "needs 1 cond"),
        ({"conditions": lambda u: [u(0), u(1)]}, TypeError, "take t and"),
        ({"conditions": (0, np.nan)}, TypeError, "pair of end values"),
        ({"equation": wave, "initial": [0]}, ValueError, "2 in all"),
        ({"initial": lambda x: x**-0.5}, ValueError, "bounded"),
        ({"initial": bf.identity((0, 1))}, bf.DomainError, "whole domain"),
        ({"span": (0, np.inf)}, bf.DomainError, "finite"),
        ({"tol": 1e-16}, ValueError, "at least"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, kind, words):
    usual = {"equation": heat, "domain": (0, pi), "span": (0, 1), "initial": sin}
    with pytest.raises(kind, match=words):
        bf.solve_pde(**usual | {"conditions": (0, 0)} | change)
