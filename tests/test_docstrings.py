"""The examples in the docstrings run, with `bf` and `np` imported."""

import ast
import doctest
import importlib
import inspect
import pkgutil

import matplotlib.pyplot as plt
import numpy as np
import pytest

import blendfun as bf

MODULES = [bf] + [
    importlib.import_module(module.name)
    for module in pkgutil.walk_packages(bf.__path__, "blendfun.")
]


def documented(module):
    """Yield the functions and classes that a module defines, and their members.

    Doctest's own search goes by `__module__`, so it would pass over the methods of
    the public classes, which say that they live in `blendfun`.
    """
    yield module.__name__, module
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            name, member = f"{module.__name__}.{node.name}", vars(module)[node.name]
            yield name, member
            for inner in node.body if isinstance(node, ast.ClassDef) else ():
                if isinstance(inner, ast.FunctionDef):
                    yield f"{name}.{inner.name}", getattr(member, inner.name)


EXAMPLES = {
    name: doctest.DocTestParser().get_doctest(
        member.__doc__, {"bf": bf, "np": np}, name, module.__file__, 0
    )
    for module in MODULES
    for name, member in documented(module)
    if ">>>" in (member.__doc__ or "")
}


def test_every_example_in_the_source_is_collected():
    written = sum(inspect.getsource(module).count(">>> ") for module in MODULES)
    assert sum(test.docstring.count(">>> ") for test in EXAMPLES.values()) == written


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path, monkeypatch, first_session):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.DocTestRunner(optionflags=flags).run(EXAMPLES[name])
    plt.close("all")
    assert outcome.failed == 0
