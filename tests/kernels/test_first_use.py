"""When a kernel is interpreted, loaded or compiled, and what the cache survives."""

import errno
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import blendfun as bf
from blendfun import __main__ as command
from blendfun._jit import compiler, machine_code
from blendfun._kernels import series_recurrences

ROOT = Path(bf.__file__).parents[1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Start with an empty cache and a user's patience."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        pytest.skip("nothing is compiled")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiler, "patience", 100_000)
    monkeypatch.setattr(compiler, "deference", 100_000)
    monkeypatch.setattr(compiler, "last_wait", -np.inf)
    return tmp_path / "blendfun"


@pytest.fixture
def builds(monkeypatch):
    """List the compilations."""
    build, seen = machine_code.build, []
    monkeypatch.setattr(machine_code, "build", lambda *a: seen.append(1) or build(*a))
    return seen


def new_process():
    """Return exp(1) by a kernel that knows only what is on the disk."""
    kernel = compiler.kernel(series_recurrences.exponential.source)

    def job(rows=1, kind=float):
        out = np.ones((rows, 20), kind)
        kernel(np.ones((rows, 1), kind), out)
        assert out.sum(axis=1) == pytest.approx(np.e, abs=1e-15)

    return job


def python(code, cwd):
    return subprocess.check_output([sys.executable, "-c", code], cwd=cwd, text=True)


def test_the_quickstart_needs_no_compiler(tmp_path):
    script = ROOT / "examples" / "quickstart.py"
    code = f"import runpy, sys, threading; runpy.run_path({str(script)!r}); "
    code += "print('numba' in sys.modules, threading.active_count())"
    assert python(code, tmp_path).endswith("False 1\n")


def test_a_large_call_is_compiled_for_its_own_types_only(builds):
    job = new_process()
    job()
    assert builds == []
    job(5000)
    job(kind=complex)
    new_process()(5000)
    assert builds == [1]


def test_work_adds_up_over_processes(builds):
    for _ in range(2):
        new_process()(1500)
    assert builds == []
    new_process()(1500)
    assert builds == [1]


def test_the_cache_is_used_for_the_smallest_call(builds, monkeypatch):
    new_process()(5000)
    monkeypatch.delattr(compiler.interpreter, "run")
    new_process()()
    assert builds == [1]


@pytest.fixture
def claim(folder, monkeypatch):
    """Return the claim that a process leaves if it is killed while it compiles."""
    seen = []

    def killed(*_):
        seen.extend(folder.glob("*.claim"))
        raise InterruptedError

    monkeypatch.setattr(compiler, "patience", 0)
    with monkeypatch.context() as patch, pytest.raises(InterruptedError):
        patch.setattr(machine_code, "build", killed)
        new_process()()
    (path,) = seen
    assert not path.exists()
    path.touch()
    return path


def test_a_claimed_kernel_is_interpreted_unless_the_call_is_large(claim, builds):
    job = new_process()
    job(), job(100)
    assert builds == []
    job(5000)
    assert builds == [1] and not claim.exists()


@pytest.mark.parametrize("age", [3600, -3600])
def test_a_claim_expires(age, claim, builds):
    os.utime(claim, (claim.stat().st_mtime - age,) * 2)
    new_process()()
    assert builds == [1] and not claim.exists()


def test_the_command_finishes_what_another_process_left(claim, builds, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["blendfun"])
    monkeypatch.setattr(command.tour, "JOBS", {"e": lambda unit: new_process()()})
    assert command.main() == 0
    assert builds == [1]


@pytest.mark.parametrize("watched", [False, True])
def test_one_line_announces_a_wait(watched, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: watched
    monkeypatch.setattr(sys, "stderr", stream)
    job = new_process()
    job()
    assert stream.getvalue() == ""
    job(5000), job(5000, complex)
    assert stream.getvalue().count("\n") == watched
    assert ("python -m blendfun" in stream.getvalue()) == watched


def test_damaged_files_are_replaced(folder, builds):
    new_process()(5000)
    (path,) = folder.glob("*.code")
    whole = path.read_bytes()
    for damaged in b"", whole[:-9], whole[:999] + bytes(99) + whole[1098:]:
        path.write_bytes(damaged)
        new_process()(5000)
    new_process()(5000)
    assert len(builds) == 4


def test_a_full_disk(folder, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    new_process()(5000)
    assert list(folder.iterdir()) == []


def test_an_upgrade_of_a_helper_takes_effect(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    package = tmp_path / "blendfun"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "blendfun", package, ignore=ignored)
    code = """if True:
        import numpy as np
        from blendfun._jit import compiler
        from blendfun._kernels import evaluate_folded
        compiler.patience, bases = 0, np.zeros((1, 1))
        data, orders = np.ones((1, 1, 2, 1)), np.zeros((1, 1, 2), int)
        evaluate_folded.fold(data, orders, np.zeros((1, 1, 2, 2)), bases)
        print(bases[0, 0])
    """
    assert python(code, tmp_path) == "1.0\n"
    helpers = package / "_kernels" / "evaluate_horner.py"
    text = helpers.read_text("utf-8")
    helpers.write_text(text.replace("return large - (", "return 7 - ("), "utf-8")
    assert python(code, tmp_path) == "7.0\n"
    assert len(list(package.rglob("*.code"))) == 1


def test_the_command_compiles_ahead(folder, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["blendfun"])
    monkeypatch.setattr(command.tour, "JOBS", {"e": lambda unit: new_process()()})
    assert command.main() == 0
    assert str(folder) in capsys.readouterr().out
    (path,) = folder.glob("*.code")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(path))  # a file, so no folder can be made
    assert command.main() == 1
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


@pytest.mark.parametrize("by_file", [False, True])
def test_numba_can_be_turned_off_in_its_configuration(by_file, folder, tmp_path):
    code = "import numba; numba.config.DISABLE_JIT = True; "
    if by_file:
        pytest.importorskip("yaml")
        (tmp_path / ".numba_config.yaml").write_text("disable_jit: 1")
        code = ""
    code += "import blendfun as bf; bf._jit.compiler.patience = 0; "
    code += "f = bf.BlendFun([0], [1]); print(f.integral(), f.to_numba()(0.25))"
    assert python(code, tmp_path) == "0.5 0.25\n"
    assert list(folder.glob("*.code")) == []


def test_a_folder_is_writable_only_if_a_write_succeeds(tmp_path, monkeypatch):
    def touch(path, touch=Path.touch):
        if tmp_path not in path.parents:
            raise PermissionError(errno.EACCES, "Access is denied")
        touch(path)

    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setattr(Path, "touch", touch)
    monkeypatch.setattr(
        "platformdirs.user_cache_dir", lambda *_, **__: tmp_path / "own"
    )
    assert compiler.cache.writable_folder() == tmp_path / "own"
    assert list((tmp_path / "own").iterdir()) == []
