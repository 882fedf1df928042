"""Pickles that outlive any move of the code.

A pickle finds a class by the name of its module. So the public classes say that
they live in `blendfun`, and a private object is stored as the call

    blendfun._restore(name of its class, {name of a field: value}).

A field that a later release adds must have a default, which older pickles then get.
Pickles of release 0.1.0 name private modules that are gone, and so do those of 0.2.0
that hold the class of a private error. One stand-in module answers to all those names.

A pickled `QuadResult`, an unbound method, a private class and a compiled function name
their own modules. If one of those moves, its old name must join the stand-in.
"""

import copyreg
import dataclasses
import sys
from collections.abc import Callable, Iterator, Mapping
from types import ModuleType
from typing import Any

from .._approximation.barycentric import Barycentric
from .._grids.cells import Cells
from .._grids.grid import Grid
from .._numbers.arguments import NotANumber
from .._numbers.arithmetic import Arithmetic, NotRational, _shared
from .._numbers.arrays import TooLarge
from .._numbers.errors import BlendError
from .._pieces.end_piece import EndPiece
from .._pieces.pending import Pending
from .._pieces.pieces import Pieces
from .blends import Blend, Condition, _PieceSequence
from .rational import RationalFunction
from .rootfinding import RootResult

# The private dataclasses that a user's objects can hold, by their names in pickles.
_RECORDS: dict[str, type] = {
    "Arithmetic": Arithmetic,
    "Cells": Cells,
    "Barycentric": Barycentric,
    "EndPiece": EndPiece,
    "Grid": Grid,
    "PieceSequence": _PieceSequence,
    "Pieces": Pieces,
    "RationalFunction": RationalFunction,
    "RootResult": RootResult,
}
_NAMES = {kind: name for name, kind in _RECORDS.items()} | {Pending: "Pieces"}

# The modules that released pickles name, less those that still exist.
_OLD_MODULES = {
    "_algorithms": "grids grids.grid integration pieces singular",
    "_applications": "grids importing ode ode.mathieu ode.solve rootfinding weights",
    "_classes": "blends calculus construct core operators output search",
    "_ends": "end_search weighted_algebra weighted_calculus",
    "_jets": "taylor",
}
_OLD_BASES = "Blend", "Calculus", "Core", "Operators", "Output", "Search"
_OLD_ERRORS = "Divergent", "Formless", "NoSuchForm", "NoTaylorData"
_OLD_FIELDS = {  # in the order in which they were stored
    "Grid": "x y data error arithmetic",
    "Pieces": "ends data orders error arithmetic exponents",
}


class _Refusal(BlendError, ValueError):
    """Stands for a private error whose class is gone; users catch it by its bases."""


class _Home(str):
    """The `__module__` of a public class: its public module, to all but `inspect`.

    `inspect` seeks a class's source only in the file of `sys.modules[cls.__module__]`,
    so when it asks, this finds the module that defines the class. Pickles, tracebacks
    and everything else see the public name.
    """

    defining: str

    def _name(self) -> str:
        asker = sys._getframe(2).f_globals.get("__name__")
        return self.defining if asker == "inspect" else str(self)

    def __hash__(self) -> int:
        return hash(self._name())

    def __eq__(self, other: object) -> bool:
        return self._name() == other

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def move_home(member: Any, module: str = "blendfun") -> None:
    """Let a public class or function say that it lives in a public module."""
    # A function's code knows its own file. A warning's module must be a plain string,
    # since pytest-xdist sends it between processes.
    if not isinstance(member, type) or issubclass(member, Warning):
        member.__module__ = module
        return
    home, line = _Home(module), vars(member).get("__firstlineno__")
    home.defining, member.__module__ = member.__module__, home
    if line:  # Python 3.13 needs it, and drops it when the module changes
        member.__firstlineno__ = line  # type: ignore[attr-defined]


def _private_errors(base: type[Exception] = BlendError) -> Iterator[type]:
    for kind in base.__subclasses__():
        if kind.__module__.startswith("blendfun._"):
            yield kind
        yield from _private_errors(kind)


def _errors() -> dict[str, type]:
    kinds = NotANumber, NotRational, TooLarge, *_private_errors()
    return {kind.__name__: kind for kind in kinds}


def _restore(name: str, fields: dict[str, Any]) -> Any:
    """Return the private object that a pickle describes."""
    if name == "Error":
        return _errors().get(fields["kind"], _Refusal)(*fields["args"])
    if name == "Condition":
        return Condition._of(fields["pieces"])
    try:  # an arithmetic is shared, because it caches its constants
        return (_shared if name == "Arithmetic" else _RECORDS[name])(**fields)
    except (KeyError, TypeError) as error:
        raise ValueError(
            f"cannot load the pickled {name} with the fields {list(fields)}; if a "
            "later release of blendfun wrote it, upgrade"
        ) from error


def _reduce_record(record: Any) -> tuple[Any, ...]:
    names = [field.name for field in dataclasses.fields(record) if field.init]
    return _restore, (_NAMES[type(record)], {n: getattr(record, n) for n in names})


def _reduce_condition(condition: Condition) -> tuple[Any, ...]:
    return _restore, ("Condition", {"pieces": condition._pieces})


def _reduce_error(error: Any) -> tuple[Any, ...]:
    fields = {"kind": type(error).__name__, "args": error.args}
    return _restore, ("Error", fields), vars(error) or None


def _by_position(name: str) -> Callable[..., Any]:
    """Return the constructor of a record as release 0.1.0 called it."""
    fields = _OLD_FIELDS[name].split()
    return lambda *values: _restore(name, dict(zip(fields, values, strict=True)))


def install(public: Mapping[str, Any]) -> None:
    """Give the public names their public home, and teach `pickle` the rest."""
    for member in (*public.values(), _restore):
        move_home(member)
    for kind in _NAMES:
        copyreg.pickle(kind, _reduce_record)
    copyreg.pickle(Condition, _reduce_condition)
    errors = _errors()
    for kind in errors.values():
        copyreg.pickle(kind, _reduce_error)

    stand_in = ModuleType("blendfun._old_modules")
    vars(stand_in).update(
        dict.fromkeys(_OLD_BASES, Blend)
        | {name: errors.get(name, _Refusal) for name in _OLD_ERRORS}
        | {name: _by_position(name) for name in _OLD_FIELDS},
        RootResult=RootResult,
        _PieceSequence=_PieceSequence,
        **public,
    )
    for folder, modules in _OLD_MODULES.items():
        for name in folder, *(f"{folder}.{module}" for module in modules.split()):
            sys.modules.setdefault(f"blendfun.{name}", stand_in)
