"""Pickles of release 0.1.0 load, and new ones name no private module."""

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
