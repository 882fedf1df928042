"""The package works where numba can write its cache nowhere."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import blendfun as bf


def test_no_folder_can_be_written(tmp_path):
    package = tmp_path / "blendfun"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(bf.__file__).parent, package, ignore=ignored)
    # A file in the place of a folder stops even a user whom permissions do not.
    blocker = package / "_kernels" / "__pycache__"
    blocker.touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocker))
    code = (
        "import blendfun as bf; bf._jit.compiler.patience = 0; "
        "print(bf.__file__, bf.BlendFun([0], [1]).integral())"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | nowhere, text=True
    )
    assert printed.split() == [str(package / "__init__.py"), "0.5"]
    assert list(tmp_path.rglob("*.code")) == []
