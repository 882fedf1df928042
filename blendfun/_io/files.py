"""Reading a JSON document with bounded effort, and replacing a file in one step."""

import codecs
import errno
import json
import os
import shutil
from contextlib import suppress
from typing import Any, TypeAlias

from .._numbers.limits import MAX_BYTES

Path: TypeAlias = str | os.PathLike[str]

_HEAD = 4096  # bytes read first, so that a file of another kind is refused quickly


def name_of(path: Any) -> str:
    """Return a path as text."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {type(path).__name__}")
    return os.fsdecode(path)


def write(path: str, content: bytes) -> None:
    """Write beside the target, then rename: any failure leaves the old file whole."""
    if len(content) > MAX_BYTES:
        raise ValueError(f"the file would be {_too_large()}; save parts, or use pickle")
    target = os.path.realpath(path)  # so that a symbolic link stays one
    # realpath drops a final slash or dot, which says that a folder is meant.
    if os.path.isdir(target) or os.path.basename(path) in ("", os.curdir, os.pardir):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise ValueError(f"{path!r} is a device or a pipe; give the name of a file")
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    draft = os.path.join(os.path.dirname(target), f".blendfun-{os.urandom(8).hex()}")
    try:
        with open(draft, "xb") as file:
            with suppress(OSError):  # a new file, or a system without modes
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.filename == draft:
            raise type(error)(error.errno, error.strerror, path) from None
        raise
    finally:
        with suppress(OSError):
            os.remove(draft)


def _too_large() -> str:
    return f"too large, since the limit is {MAX_BYTES / 2**20:g} MiB"


def _without_repeats(members: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(members)
    if len(result) < len(members):
        raise ValueError("it has a key twice; remove one")
    return result


def read(path: str) -> dict[str, Any]:
    """Return the JSON object in a file, in any of JSON's Unicode encodings."""
    with open(path, "rb") as file:
        if os.fstat(file.fileno()).st_size > MAX_BYTES:
            raise ValueError(f"it is {_too_large()}")
        head = file.read(_HEAD)
        encoding = json.detect_encoding(head)
        start = head.decode(encoding, "replace").lstrip()[:1]
        if not start and len(head) < _HEAD:
            raise ValueError("it is empty; save the function again")
        if start not in ("", "{"):
            raise ValueError("it is not a blendfun file, which is a JSON object")
        chunks, size = [head], len(head)
        while chunk := file.read(2**22):  # a pipe has no size to check beforehand
            chunks.append(chunk)
            if (size := size + len(chunk)) > MAX_BYTES:
                raise ValueError(f"it is {_too_large()}")
    # A wrong byte does no harm in a note, and is caught anywhere else.
    text = codecs.decode(b"".join(chunks), encoding, "replace")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    try:
        document: dict[str, Any] = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cut = not text.rstrip().endswith("}")
        cause = "truncated" if cut and error.msg != "Extra data" else "not valid JSON"
        raise ValueError(
            f"it is {cause} ({error.msg}: line {error.lineno}, column {error.colno}); "
            "restore it from a copy, or save the function again"
        ) from None
    except RecursionError:
        raise ValueError("it is not a blendfun file: its lists nest too deep") from None
    return document
