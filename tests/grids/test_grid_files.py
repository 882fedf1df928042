"""Version 3 of the file format. The samples are never to be written again."""

import json
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
from matplotlib.figure import Figure

import blendfun as bf

SAMPLES = Path(__file__).parents[1] / "version3"


def test_the_samples_load():
    kink, rows = bf.load(SAMPLES / "kink-vector.json"), bf.load(SAMPLES / "rows.json")
    np.testing.assert_allclose(kink(0.1, 1.5), [0.3, 0.01j], rtol=0, atol=1e-15)
    assert rows([0.5, 0.5, 1.75], [0.5, 2.5, 1]).tolist() == [0.5, 1, -1.5]
    assert rows.plot(Figure().subplots()).get_ylabel() == "t" and rows.error() >= 1e-10
    assert bf.load(SAMPLES / "exact.json")(2, 1) == Fraction(4, 3)
    with mpmath.workdps(40):
        assert abs(bf.load(SAMPLES / "digits.json")(1, 1) - mpmath.pi / 2) < 1e-30


@pytest.mark.parametrize("name", ["kink-vector", "rows", "exact", "digits"])
def test_every_member_comes_back(name, tmp_path):
    bf.load(SAMPLES / f"{name}.json").save(tmp_path / "f")
    assert (tmp_path / "f").read_text() == (SAMPLES / f"{name}.json").read_text()


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"cells": [0, 2, 0, 1, 0, 1.5, 1, 3, 1, 2, 1, 3]}, "overlap"),
        ({"cells": [0, 2, 0, 1, 0, 1, 1, 2, 1, 2, 1, 3]}, "gap"),
        ({"cells": [2, 0, 0, 1, 0, 1, 1, 3, 1, 2, 1, 3]}, "cover"),
        ({"cells": []}, "items"),
        ({"terms": [2, 10**6]}, "256"),
        ({"rates": [-1] * 6}, "at least 0"),
        ({"labels": [1, 2]}, "strings"),
    ],
)
def test_inconsistent_files(edit, cause, tmp_path):
    document = json.loads((SAMPLES / "rows.json").read_text())
    (tmp_path / "f").write_text(json.dumps(document | edit))
    with pytest.raises(ValueError, match=cause):
        bf.load(tmp_path / "f")
