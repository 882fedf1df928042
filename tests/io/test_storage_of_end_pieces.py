"""Version 2 of the file format, and pickles, for singular points and infinite ends."""

import json
import pickle
from pathlib import Path

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import blendfun as bf

VERSION_2 = Path(__file__).parents[1] / "version2"
FUNCTIONS = {
    "logarithm": lambda: bf.blendfun(lambda x: np.log(abs(x - 0.3)), (0, 2)),
    "poles": lambda: bf.blendfun(np.tan, (0, 5), poles=True),
    "complex tail": lambda: bf.blendfun(lambda x: [1 / (x + 1j), 1], (0, np.inf)),
    "underflow": lambda: bf.blendfun(lambda x: np.exp(-x * x), (-np.inf, np.inf)),
    "digits": lambda: bf.identity((0, np.inf), dps=20) / 3,
}


def test_version_2_files_keep_their_meaning():
    f = {file.stem: bf.load(file) for file in VERSION_2.iterdir()}
    x = np.array([1e-200, 1e-9, 0.5])
    assert_allclose(f["logarithm"](x), np.log(x) / np.sqrt(x), rtol=1e-14)
    assert_allclose(f["logarithm"].integral(), -4, rtol=1e-14)
    x = np.pi / 2 + np.array([-0.4, -1e-15, 1e-15, 0.01])
    assert_allclose(f["pole"](x), np.tan(x), rtol=1e-14)
    assert f["pole"].singularities().tolist() == [np.pi / 2]
    assert_allclose(f["line-vector"]([-1e9, 1]), [[3 - 1e9, -2e9j], [4, 2j]])
    assert f["line-vector"].domain == (-np.inf, np.inf)
    with mpmath.workdps(30):
        assert abs(3 * f["tail-digits"].integral() - 1) < 1e-20


@pytest.mark.parametrize("name", FUNCTIONS)
def test_files_and_pickles_give_back_every_bit(name, tmp_path):
    f, first, second = FUNCTIONS[name](), tmp_path / "f.json", tmp_path / "g.json"
    f.save(first)
    document = json.loads(first.read_text("ascii"), parse_constant=pytest.fail)
    assert document["version"] == 2
    x = np.array([0, 0.3, 0.3 + 1e-12, 1, np.pi / 2, float(f.domain[1])])
    for g in bf.load(first), pickle.loads(pickle.dumps(f)):
        assert_array_equal(g(x), f(x))
        g.save(second)
        assert second.read_bytes() == first.read_bytes()


def test_a_part_without_end_pieces_is_version_1(tmp_path):
    FUNCTIONS["poles"]().restrict(0, 1.5).save(tmp_path / "f.json")
    assert json.loads((tmp_path / "f.json").read_text())["version"] == 1


@pytest.mark.parametrize(
    ("edit", "edit_of_end", "cause"),
    [
        ({"end_pieces": []}, {}, "must not be empty"),
        ({"end_pieces": [1]}, {}, "list of objects"),
        ({"version": 1}, {}, "knots"),
        ({"kind": "BlendFun"}, {}, "need a BlendString"),
        ({"exponents": ["1/2", "0"]}, {}, "with exponents"),
        ({}, {"stretch": ["-inf", -7.0]}, "must be a piece"),
        ({}, {"stretch": ["-inf", "inf"]}, "edge finite"),
        ({}, {"frame": [1.0, 0.0, 0.0]}, "t positive"),
        ({}, {"powers": ["0", "-1"]}, "dominant first"),
        ({}, {"coefficients": [1.0]}, "must have 4 items"),
        ({}, {"errors": [-1.0] * 4}, "at least 0"),
    ],
)
def test_inconsistent_end_pieces(edit, edit_of_end, cause, tmp_path):
    document = json.loads((VERSION_2 / "line-vector.json").read_text())
    document["end_pieces"][0] |= edit_of_end
    (tmp_path / "f.json").write_text(json.dumps(document | edit))
    with pytest.raises(ValueError, match=cause):
        bf.load(tmp_path / "f.json")
