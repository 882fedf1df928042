"""The pickles of every release load, and new functions name no private module."""

import copy
import io
import pickle
import subprocess
import sys
import traceback
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest

import blendfun as bf

FILES = sorted((Path(__file__).parents[1] / "pickles_0_1_0").glob("*.pickle"))
SECOND = Path(__file__).parents[1] / "pickles_0_2_0"
POINTS = np.array([1e-30, 0.21, 0.43, 0.87])  # as in its samples.py
TRUTHS = {
    "blend": lambda x: 1 + 2 * x - 2 * x**2 + 2 * x**3,
    "exact": lambda x: (1 + 5 * x) / 3,
    "digits": np.exp,
    "path": lambda x: np.stack([x, x * x], -1),
    "fitted": np.cos,
    "patterned": lambda x: np.sin(x) * np.exp(x),
    "exponents": np.sqrt,
    "pole": lambda x: 1 / x,
    "logarithm": np.log,
    "inner": lambda x: abs(x - 0.3) ** -0.5,
    "offset": lambda x: np.cos(x) ** -0.5,
    "singular vector": lambda x: np.outer(x**-0.5, [1, 2j]),
    "singular digits": lambda x: x**-0.5,
    "tails": lambda x: 1 / (1 + x * x),
    "decay": lambda x: np.exp(-x),
    "growth": lambda x: x,
    "initial value": np.exp,
    "boundary value": np.exp,
}


class OnlyStableNames(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("blendfun."), (module, name)
        return super().find_class(module, name)


def again(samples):
    kept = {name: value for name, value in samples.items() if name != "methods"}
    return samples | OnlyStableNames(io.BytesIO(pickle.dumps(kept))).load()


@pytest.mark.parametrize("then", [dict, again, copy.deepcopy])
@pytest.mark.parametrize("protocol", [0, 1])
def test_released_pickles_load_whole(protocol, then):
    old = then(pickle.loads(FILES[protocol].read_bytes()))
    assert type(old["blend"]) is bf.BlendFun
    assert (list(old["blend"].p), list(old["blend"].q)) == ([1, 2], [3, 4])
    assert old["string"].roots() == pytest.approx(np.pi * np.arange(4), abs=1e-14)
    assert (old["string"] ** 2).integral() == pytest.approx(5 - np.sin(20) / 4)
    assert old["exact"].integral() == Fraction(7, 6)
    with mpmath.workdps(30):
        assert abs(old["digits"](1) - mpmath.e) < 1e-29
    assert old["path"](1 + 0.5j) == pytest.approx([1 + 0.5j, 0.75 + 1j])
    assert old["exponents"].integral() == pytest.approx(2 / 3)
    assert [piece.domain for piece in old["pieces"]] == [(0, 1), (1, 3)]
    assert old["grid"](0.5, 1.5) == 0.75
    result = old["result"]
    assert result.converged and result.root == result.iterates[-1] == 2**0.5
    assert old["bound method"]() == 1.5
    assert old["methods"][0](old["exact"]) == Fraction(7, 6)
    assert all(member is getattr(bf, name) for name, member in old["names"].items())

    domain, stuck, divergent, irrational, large, *refusals = old["errors"]
    assert type(domain) is bf.DomainError and str(domain) == "off the domain"
    assert stuck.location == 0.5 and stuck.solution(1) == 1
    assert isinstance(irrational, TypeError) and isinstance(large, OverflowError)
    for error in divergent, *refusals:
        assert isinstance(error, bf.BlendError) and isinstance(error, ValueError)
        assert len(str(error)) > 20


def test_a_released_pickle_loads_before_blendfun_is_imported():
    code = f"import pickle; print(pickle.load(open({str(FILES[1])!r}, 'rb'))['pieces'])"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.strip() == "<sequence of 2 BlendFun>"


def near(expected):
    return pytest.approx(expected, rel=1e-13, abs=0)


class OldMpf(mpmath.mpf):
    def __setstate__(self, state):
        sign, digits, exponent, bits = state
        self._mpf_ = sign, mpmath.libmp.MPZ(int(digits, 16)), exponent, bits


class AnyMpmath(pickle.Unpickler):
    """mpmath 1.4 cannot load the numbers of 1.3, which the samples hold as results."""

    def find_class(self, module, name):
        try:
            return super().find_class(module, name)
        except AttributeError:
            if (module, name) != ("mpmath.ctx_mp_python", "mpf"):
                raise
            return OldMpf


@pytest.fixture(params=[0, 5], scope="module")
def second(request):
    with open(SECOND / f"protocol{request.param}.pickle", "rb") as file:
        return AnyMpmath(file).load()


def test_pickled_functions_do_not_depend_on_the_version_of_mpmath(second):
    assert b"mpmath" not in pickle.dumps(second["functions"])


@pytest.mark.parametrize("then", [dict, again, copy.deepcopy])
def test_functions_of_the_second_release_load_whole(second, then):
    old = then(second["functions"])
    assert old.keys() == TRUTHS.keys()
    for name, f in old.items():
        assert f(POINTS).astype(complex) == near(TRUTHS[name](POINTS)), name
        saved = second["estimates"][name].astype(float)
        assert f.error(POINTS).astype(float) == pytest.approx(saved, 0.5, 0), name

    assert old["exact"].integral() == Fraction(7, 6)
    assert (old["digits"].dps, old["singular digits"].dps) == (30, 20)
    with mpmath.workdps(30):
        assert abs(old["digits"](1) - mpmath.e) < 1e-29
        assert abs(old["singular digits"].integral() - 2) < 1e-19
    assert old["exponents"].integral() == near(2 / 3)
    assert (old["logarithm"] ** 2).integral() == near(2)
    assert old["inner"].integral() == near(2 * (0.3**0.5 + 0.7**0.5))
    assert old["offset"].integral() == near(float(mpmath.beta(0.25, 0.5)) / 2)
    assert old["tails"].integral() == near(np.pi)
    assert old["tails"]([-1e100, 1e100]) == near(1e-200)
    assert (old["growth"] * old["decay"]).integral() == near(1)


def test_the_details_of_estimates_are_kept(second):
    old = second["functions"]
    assert old["patterned"]._pieces.error_pattern.any()
    assert old["fitted"]._pieces.error_rate.all()
    assert old["offset"]._pieces.end_pieces[0].offset == near(np.cos(np.pi / 2))


def test_results_of_the_second_release_load_whole(second):
    assert [piece.domain for piece in second["pieces"]] == [(0, 1), (1, 3)]
    assert second["grid"](0.5, 0.8) == near(np.exp(0.1))
    assert second["root"].converged and second["root"].root == 2**0.5
    value, error = result = second["integral"]
    assert type(result) is type(bf.quad(np.exp, 0, 1))
    assert result.value == value == near(np.e - 1) and 0 < error < 1e-13
    with mpmath.workdps(30):
        assert abs(second["integral digits"].value + 1 - mpmath.e) < 1e-29
    values, modes = second["modes"]
    assert values == near([1, 4]) and abs(modes[0](np.pi / 2)) ** 2 == near(2 / np.pi)
    (q, r), (u, s, vt) = second["qr"], second["svd"]
    assert q(0.5) @ r == near([0.5, 0.25]) and u(0.5) * s @ vt == near([0.5, 0.25])
    assert second["lstsq"] == near([2, 3])
    assert second["minimax"][0](0) == near(-1 / 8)


def test_names_of_the_second_release_load(second):
    hat, logarithm, grid = (method() for method in second["bound methods"])
    assert (hat, logarithm) == near((1.5, -1))
    assert grid == near(float(4 * (mpmath.ei(0.25) - mpmath.euler + mpmath.log(4))))
    assert all(member is getattr(bf, name) for name, member in second["names"].items())
    for (kind, name), method in second["methods"].items():
        assert method == getattr(getattr(bf, kind), name)
    integral, root, pieces, *refusals, irrational = second["types"]
    for kind, name in (integral, "integral"), (root, "root"), (pieces, "pieces"):
        assert kind is type(second[name])
    assert all(issubclass(kind, bf.BlendError) for kind in refusals)
    assert issubclass(irrational, TypeError)


@pytest.mark.parametrize("then", [dict, again])
def test_errors_of_the_second_release_keep_their_bases(second, then):
    bases = {
        "domain": [bf.DomainError],
        "warning": [bf.AccuracyWarning],
        "irrational": [TypeError],
        "large": [ValueError, OverflowError],
        "no number": [TypeError, ValueError],
    }
    for name in "stuck", "formless", "grows", "essential":
        bases[name] = [bf.ResolutionError]
    errors = then(second["errors"])
    for name, error in errors.items():
        for base in bases.get(name, [bf.BlendError, ValueError]):
            assert isinstance(error, base) and len(str(error)) > 4, name
    assert errors["stuck"].location == 0.5 and errors["stuck"].solution(1) == 1
    assert errors["grows"].location == np.inf


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="it holds bytecode")
def test_compiled_functions_of_the_second_release_load():
    old = pickle.loads((SECOND / "compiled.pickle").read_bytes())
    bf.BlendFun([0.0], [1.0]).to_numba()  # numba learns of the kernels only then
    assert [old["tails"](x) for x in (0.5, 1e100)] == near([0.8, 1e-200])
    for name, f in old.items():
        assert f.py_func(0.43) == near(TRUTHS[name](0.43))


def test_a_missing_field_takes_its_default_and_an_unknown_one_is_refused():
    pieces = bf.BlendFun([1.0], [2.0])._pieces
    needed = "ends", "data", "orders", "error", "arithmetic"
    fields = {name: getattr(pieces, name) for name in needed}
    assert bf.BlendFun._of(bf._restore("Pieces", fields)).integral() == 1.5
    with pytest.raises(ValueError, match="later release"):
        bf._restore("Pieces", fields | {"novelty": 1})


def test_public_names_report_the_package_as_their_module():
    assert {getattr(bf, name).__module__ for name in bf.__all__} == {"blendfun"}
    lines = traceback.format_exception_only(bf.ResolutionError("stuck"))
    assert lines == ["blendfun.ResolutionError: stuck\n"]
