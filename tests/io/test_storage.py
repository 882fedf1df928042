"""Files give back every bit, survive editors, and are refused when damaged."""

import json
import os
import stat
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blendfun as bf
from blendfun._io import files

VERSION_1 = Path(__file__).parents[1] / "version1"
LINE = bf.BlendFun([1], [2])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "f.json"


def changed(f, **fields):
    return f._of(f._pieces.but(**fields))


def bits(f):
    """Return all of a function's state, in a form that tells -0.0 from 0.0."""
    state = vars(f._grid if isinstance(f, bf.BlendGrid) else f._pieces)
    names = "ends", "x", "y", "data", "orders", "error"
    arrays = [state[name] for name in names if name in state]
    show = Fraction if state["arithmetic"].exact else repr
    exact = [(a.shape, a.dtype, [*map(show, a.flat)]) for a in arrays]
    return type(f), state["arithmetic"], state.get("exponents"), exact


def string(f, knots=(0, 0.1, 1), **options):
    return bf.BlendString.from_function(f, knots, 5, **options)


def precise_grid():
    with mpmath.workdps(25):
        return bf.BlendGrid([0, 1], [0, mpmath.pi], [[1, mpmath.e], [1j, 2]])


FUNCTIONS = {
    "extreme doubles": lambda: bf.BlendFun([-0.0, 5e-324], [1.7e308], (1, 0)),
    "one end": lambda: bf.BlendFun([], [0.1, 1j]),
    "string of one piece": lambda: bf.BlendString([0, 1], [1, 2]),
    "derivative": lambda: string(np.exp).derivative(7),
    "matrix": lambda: string(lambda x: [[np.sin(x), 1, x], [0, 1j, x]]),
    "path": lambda: string(np.exp, [0, 1j, 1, 0]),
    "digits": lambda: string(np.sin, dps=40),
    "digits on a path": lambda: string(lambda z: [np.exp(z), 1], [0, 1j, 1], dps=20),
    "most digits": lambda: bf.BlendFun([Fraction(1, 3)], [-0.0], dps=20_000),
    "beyond doubles": lambda: bf.BlendFun([mpmath.mpf("1e-99999")], [10**999]),
    "exact": lambda: bf.BlendFun([Fraction(-(7**9000), 3)], [1], (Fraction(1, 3), 2)),
    "exponents": lambda: changed(LINE, exponents=(Fraction(0.3), Fraction(-1, 3))),
    "adaptive with a jump": lambda: bf.blendfun(lambda x: np.floor(x) + np.sin(x)),
    "adaptive with exponents": lambda: bf.blendfun(
        np.cbrt, (0, 1), exponents=(Fraction(1, 3), 0)
    ),
    "solution": lambda: bf.solve_ivp(lambda t, y: [y[1], -y[0]], (3, 0), [1, 0]),
    "unknown error": lambda: changed(LINE, error=np.array([np.inf])),
    "grid": lambda: bf.blendfun2(lambda x, y: np.exp(x + 1j * y), (0, 1), (0, 1, 2)),
    "exact grid": lambda: bf.BlendGrid([0, 1], [0, 2], [[Fraction(1, 3), 2], [3, 4]]),
    "grid of many digits": precise_grid,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_bit_comes_back(name, path):
    f = FUNCTIONS[name]()
    f.save(path)
    with mpmath.workdps(5):
        assert bits(bf.load(str(path))) == bits(f)
    json.loads(path.read_text("ascii"), parse_constant=pytest.fail)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_any_double(tmp_path_factory, p):
    path, f = tmp_path_factory.getbasetemp() / "any.json", bf.BlendFun(p, p[:1])
    f.save(path)
    assert bits(bf.load(path)) == bits(f)


def test_version_1_files_keep_their_meaning():
    f = {file.stem: bf.load(file) for file in VERSION_1.iterdir()}
    assert type(f["blend"]) is bf.BlendFun and f["blend"].order == (2, 1)
    assert f["blend"](5.0) == pytest.approx(36, 1e-14, abs=0)
    assert list(f["exact-jump"]([Fraction(1, 2), 2])) == [
        Fraction(k, 42) for k in (7, 78)
    ]
    assert f["path-vector"](1 + 0.5j) == pytest.approx(
        [(1 + 0.5j) ** 2 / 3, 1], 1e-15, abs=0
    )
    assert f["exponents"](2) == pytest.approx(3 / 2**0.5, 1e-15, abs=0)
    assert f["exponents"](0.5) == pytest.approx(1.5 * 2**0.5 * 2.5**0.3, 1e-15, abs=0)
    assert f["grid"](2, 1.5) == pytest.approx(6, 1e-15, abs=0)
    with mpmath.workdps(50):
        assert abs(f["digits"](0.5) - mpmath.mpc(0.25, 0.5) / 3) < 1e-31
    assert f["digits"].dps == 30


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("file", sorted(VERSION_1.iterdir()), ids=lambda p: p.stem)
def test_files_that_an_editor_saved_again(file, encoding, path):
    def as_javascript(text):
        return (
            int(float(text)) if text.endswith(".0") and text != "-0.0" else float(text)
        )

    document = json.loads(file.read_text(), parse_float=as_javascript)
    text = json.dumps(
        document | {"note": "é"}, indent=4, sort_keys=True, ensure_ascii=False
    )
    path.write_text(f"\n{text}\n", encoding, newline="\r\n")
    assert bits(bf.load(path)) == bits(bf.load(file))


def test_every_truncation_is_refused(path):
    content = (VERSION_1 / "digits.json").read_text().rstrip().encode("utf-16")
    for length in range(0, len(content), 7):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match="truncated|empty"):
            bf.load(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x80\x04pickle", "not a blendfun file"),
        (b"[1, 2]", "not a blendfun file"),
        (b'{"cells": []}', "not a blendfun file"),
        (b'{"a": ' + b"[" * 100_000, "nest too deep"),
        (b'{"a": 1, "a": 2}', "twice"),
        (b'{"a": 1,\n b}', "not valid JSON.*line 2"),
    ],
    ids=range(6),
)
def test_foreign_files(content, cause, path):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=f"f.json.*{cause}"):
        bf.load(path)


def test_oversized_files(path, monkeypatch):
    bf.BlendFun(np.ones(99), []).save(path)
    monkeypatch.setattr(files, "MAX_BYTES", 500)
    with pytest.raises(ValueError, match="too large"):
        bf.load(path)
    LINE.save(path)
    with pytest.raises(ValueError, match="too large"):
        bf.BlendFun(np.ones(99), []).save(path)
    assert bits(bf.load(path)) == bits(LINE)


@pytest.mark.parametrize(
    ("name", "edit", "cause"),
    [
        ("blend", {"version": 4, "kind": "New"}, "version 4.*newer.*upgrade"),
        ("blend", {"orders": [3, 1]}, "from -1 to 2"),
        ("blend", {"orders": [-1, -1]}, "no data"),
        ("blend", {"orders": [1, 1]}, "zero past"),
        ("blend", {"orders": [1.5, 1]}, "integers"),
        ("blend", {"terms": 4}, "must have 8 items, not 6"),
        ("blend", {"shape": [10**9] * 9}, "items"),
        ("blend", {"knots": [0, 1, 2]}, "must have 2 items"),
        ("blend", {"knots": [1, 1]}, "repeated"),
        ("blend", {"knots": [0.0, float("nan")]}, "item 1.*finite"),
        ("blend", {"knots": [0, 10**400]}, "finite"),
        ("blend", {"knots": [False, True]}, "finite number"),
        ("blend", {"errors": [-1]}, "at least 0"),
        ("blend", {"dps": 30}, "null"),
        ("blend", {"exponents": ["1/0", "0"]}, "rational"),
        ("blend", {"exponents": ["1e999999999", "0"]}, "rational"),
        ("blend", {"exponents": ["9" * 99, "0"]}, "at most"),
        ("exponents", {"knots": [0, 3, 1]}, "increasing"),
        ("digits", {"dps": 10**6}, "dps"),
        ("digits", {"knots": ["0x0p0", "0.5", "0x1p1"]}, "item 1"),
        ("digits", {"dps": 20_000, "knots": ["0x0p0"] * 300_000}, "too large"),
        ("grid", {"order": [1, 1]}, "items"),
        ("grid", {"xknots": [3, 1, 0]}, "increasing"),
    ],
)
def test_inconsistent_files(name, edit, cause, path):
    document = json.loads((VERSION_1 / f"{name}.json").read_text())
    path.write_text(json.dumps(document | edit))
    with pytest.raises(ValueError, match=cause):
        bf.load(path)


@pytest.mark.parametrize("file", sorted(VERSION_1.iterdir()), ids=lambda p: p.stem)
def test_any_member_of_the_wrong_type_is_named(file, path):
    document = json.loads(file.read_text())
    for key in document:
        for wrong in "x", {}, True, -7, [[], []], ["x", "y"]:
            path.write_text(json.dumps(document | {key: wrong}))
            with pytest.raises(ValueError, match=key):
                bf.load(path)


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("failure", [OSError("disk full"), KeyboardInterrupt()])
def test_failure_leaves_the_old_file(step, failure, path, monkeypatch):
    def fail(*arguments):
        raise failure

    path.write_text("old")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(type(failure)):
        LINE.save(path)
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_links_and_modes_are_kept(path):
    path.write_text("old")
    path.chmod(0o640)
    (link := path.with_name("link")).symlink_to(path)
    LINE.save(link)
    assert link.is_symlink() and stat.S_IMODE(path.stat().st_mode) == 0o640
    assert bits(bf.load(path)) == bits(LINE)


def test_bad_paths(path):
    with pytest.raises(FileNotFoundError, match="f.json"):
        LINE.save(path.parent / "missing" / path.name)
    with pytest.raises(FileNotFoundError):
        bf.load(path)
    with pytest.raises(IsADirectoryError):
        LINE.save(path.parent)
    with pytest.raises(TypeError, match="name of a file"):
        bf.load(0)


@pytest.mark.parametrize("ending", ["/", "/."])
def test_a_missing_folder_does_not_become_a_file(tmp_path, ending):
    with pytest.raises(IsADirectoryError):
        bf.identity().save(f"{tmp_path}/missing{ending}")
    assert not list(tmp_path.iterdir())
