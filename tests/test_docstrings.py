"""The examples in the docstrings run, with `bf` and `np` imported."""

import doctest
import importlib
import pkgutil

import matplotlib.pyplot as plt
import numpy as np
import pytest

import blendfun as bf

MODULES = [bf] + [
    importlib.import_module(module.name)
    for module in pkgutil.walk_packages(bf.__path__, "blendfun.")
]
FINDER = doctest.DocTestFinder()
EXAMPLES = {
    test.name: test
    for module in MODULES
    for test in FINDER.find(module, globs={"bf": bf, "np": np})
    if test.examples
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.DocTestRunner(optionflags=flags).run(EXAMPLES[name])
    plt.close("all")
    assert outcome.failed == 0
