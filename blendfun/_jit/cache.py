"""The disk cache of compiled kernels, and the tally of the work done without them.

numba's own cache watches only a kernel's own file, raises if a file is damaged or the
disk is full, and cannot be consulted without importing numba. Here each kernel, for
each combination of argument types, has the files

    module.kernel-TYPES-SOURCES.MACHINE.code    a checksum, and then the code
    module.kernel-TYPES-SOURCES.work            one byte for each unit of work
    module.kernel-TYPES-SOURCES.claim           there while a process compiles it

where the capitals stand for hashes. SOURCES covers the text of every file that the
kernel's file imports from `_kernels` and `_jit`, directly or not. No name depends on
where the package lies, so installations can share a folder. A file that cannot be read
or written counts as absent.
"""

import functools
import hashlib
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_HERE = Path(__file__).parent
_LOOPS = _HERE.parent / "_kernels"
# Read on import, since an upgrade may replace the files under a running process.
SOURCES = {
    path.stem: path.read_text("utf-8")
    for folder in (_HERE, _LOOPS)
    for path in folder.glob("*.py")
}
_IMPORT = re.compile(r"from (?:\.|\.\._jit\.?)(?:(\w+) import| import (\([^)]*\)|.*))")
_OWN_FOLDER = _LOOPS / "__pycache__"
_WORK_UNIT = 20_000  # passes through a loop, which take far longer than the write
# Empirical: the largest kernel compiles in about 10 s. The process that made an older
# claim has probably been killed.
_CLAIM_SECONDS = 30
_CHECKSUM = hashlib.sha256().digest_size


def folders() -> list[Path]:
    """Return the folders to read from. The first that can be written takes new code."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "blendfun")]
    import platformdirs

    return [_OWN_FOLDER, Path(platformdirs.user_cache_dir("blendfun", appauthor=False))]


def writable_folder() -> Path | None:
    """Return the folder that takes new files, if any does."""
    for folder in folders():
        with suppress(OSError):  # on Windows, only writing tells whether it is allowed
            folder.mkdir(parents=True, exist_ok=True)
            trial = folder / f"trial.{os.urandom(8).hex()}"
            trial.touch()
            trial.unlink()
            return folder
    return None


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@functools.cache
def _sources_hash(module: str) -> str:
    """Return a hash of a module, of all that it imports from here, and of Python."""
    needed = [module]
    for name in needed:  # which grows on the way
        imports = " ".join(map("".join, _IMPORT.findall(SOURCES[name])))
        found = set(re.findall(r"\w+", imports)) & SOURCES.keys()
        needed += sorted(found - set(needed))
    return _hash("".join([sys.version, *(SOURCES[name] for name in needed)]))


def _files(folder: Path, prefix: str) -> list[Path]:
    try:
        return [folder / name for name in os.listdir(folder) if name.startswith(prefix)]
    except OSError:
        return []


class Entry:
    """What the cache holds of one kernel for one combination of argument types.

    Attributes
    ----------
    exists
        Whether there is code for some machine, so that importing numba is worthwhile.
    work
        The passes through its loops that the kernel has made while interpreted.
    """

    def __init__(self, function: Callable[..., Any], types: str) -> None:
        module = function.__module__.rpartition(".")[2]
        self._kernel = f"{module}.{function.__name__}-{_hash(types)}-"
        # Without its sources, as in a frozen application, no key can be trusted.
        self._folders = folders() if module in SOURCES else []
        self._stem = self._kernel + (_sources_hash(module) if self._folders else "")
        self.exists, self.work, self._is_compiling = False, 0, False
        for folder in self._folders:
            for path in _files(folder, self._stem):
                self.exists |= path.suffix == ".code"
                if path.suffix == ".work":
                    with suppress(OSError):
                        self.work += path.stat().st_size * _WORK_UNIT

    def add_work(self, work: int) -> None:
        """Add to the tally, so that a short script that is run often gets compiled."""
        units = (self.work + work) // _WORK_UNIT - self.work // _WORK_UNIT
        self.work += work
        if units and self._folders and (folder := writable_folder()):
            with suppress(OSError), open(folder / f"{self._stem}.work", "ab") as file:
                file.write(b"." * units)

    def is_claimed(self) -> bool:
        """Tell whether another process seems to be compiling the kernel now."""
        if self._is_compiling:  # in another thread, which interpreting would hold up
            return False
        for folder in self._folders:
            with suppress(OSError):
                made = (folder / f"{self._stem}.claim").stat().st_mtime
                if abs(time.time() - made) < _CLAIM_SECONDS:
                    return True
        return False

    @contextmanager
    def claim(self) -> Iterator[None]:
        """Tell other processes that this one is compiling. It is advice, not a lock."""
        folder = writable_folder() if self._folders else None
        if folder is None:
            yield
            return
        path = folder / f"{self._stem}.claim"
        try:
            self._is_compiling = True
            with suppress(OSError):
                path.touch()
            yield
        finally:
            with suppress(OSError):
                path.unlink()
            self._is_compiling = False

    def _code_name(self, machine: str) -> str:
        return f"{self._stem}.{_hash(machine)}.code"

    def read(self, machine: str) -> bytes | None:
        """Return the code that was saved for a machine, if it is whole."""
        for folder in self._folders:
            with suppress(OSError):
                content = (folder / self._code_name(machine)).read_bytes()
                checksum, code = content[:_CHECKSUM], content[_CHECKSUM:]
                if hashlib.sha256(code).digest() == checksum:
                    return code
        return None

    def write(self, machine: str, code: bytes) -> None:
        """Save the code for a machine if possible, so that readers see all or none."""
        folder = writable_folder() if self._folders else None
        if folder is None:
            return
        path = folder / self._code_name(machine)
        draft = path.with_suffix(f".{os.urandom(8).hex()}")
        with suppress(OSError):
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
        # No other version of the package reads its own folder, so theirs can go.
        others = _files(folder, self._kernel) if folder == _OWN_FOLDER else []
        for stale in draft, *(p for p in others if not p.name.startswith(self._stem)):
            with suppress(OSError):
                stale.unlink()
