"""The code in the README and the manual runs, and their links lead somewhere."""

import doctest
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")
BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Run in an empty folder, and undo the settings that a page changes."""
    monkeypatch.chdir(tmp_path)
    with mpmath.workdps(15), np.printoptions(), plt.rc_context():
        yield
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_code_blocks(page, first_session):
    names = {}
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for kind, code in BLOCK.findall(page.read_text("utf-8")):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            test = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=flags)
            assert runner.run(test, clear_globs=False).failed == 0
            names = test.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_and_pictures_exist(page):
    text = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([\w./-]+\.\w+)", text)
    assert [t for t in targets if not (page.parent / t).exists()] == []


def test_quickstart_agrees_with_its_known_values(capsys, first_session):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    found = re.findall(r"blendfun (\S+)\n +known +(\S+)", capsys.readouterr().out)
    assert len(found) == 6
    assert all(float(a) == pytest.approx(float(b), rel=1e-13, abs=0) for a, b in found)
    assert Path("quickstart.png").stat().st_size > 10_000
