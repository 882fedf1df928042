"""A right-hand side as a list of instructions, which gives series of the solution.

The series are in tau, where the time is t + h tau. A tape holds while its guards keep
their signs.
"""

from typing import Any

import numpy as np

from ..._kernels import tape as op
from ..._numbers.arithmetic import backend
from ..._numbers.arrays import Array, is_complex, real
from .recorder import Recorded, Recording


def _needed(roots: list[Recorded]) -> list[Recorded]:
    """Return the nodes that the roots are made from, in the order of recording."""
    found: dict[int, Recorded] = {}
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node.serial not in found:
            found[node.serial] = node
            pending += node.operands
    return [found[serial] for serial in sorted(found)]


def _sources(node: Recorded) -> tuple[Recorded, ...]:
    """Return the operands that the value of a node is computed from."""
    return node.operands[:1] if node.call else node.operands


class Tape:
    """The instructions of a recording, and the room to replay them in.

    Series have a row for each of the n components, then one for each guard, then one
    for each watched argument. A guard with the sign 0 comes twice, with both signs.
    """

    def __init__(
        self, recording: Recording, inputs: list[Recorded], outputs: list[Recorded]
    ) -> None:
        arithmetic = self.arithmetic = recording.arithmetic
        self.n = len(outputs)
        guards = [
            (guard, side)
            for guard, sign in recording.guards.items()
            for side in ([sign] if sign else [1, -1])
        ]
        self.signs = np.array([side for _, side in guards], int)
        self.linear = [g for g, (node, _) in enumerate(guards) if node.length == 2]
        shown = [*inputs[1:], *(guard for guard, _ in guards), *recording.watched]
        nodes = _needed([*inputs, *outputs, *shown])
        row = {node.serial: i for i, node in enumerate(nodes)}
        # Two recordings with the same choices are of the same branch.
        constants = [node.number for node in nodes if node.length == 1]
        self.choices = list(recording.guards.values()), list(row), constants
        self._shown = np.array([row[node.serial] for node in shown])
        self._outputs = np.array([row[node.serial] for node in outputs])

        numbers = np.array([node.number for node in nodes])
        self._work = arithmetic.zeros((len(nodes), recording.count), numbers)
        self._work[:, 0] = numbers
        self._change = arithmetic.zeros(self._work.shape, numbers)
        self._sizes = arithmetic.zeros(len(nodes))
        self._exponents = arithmetic.zeros(len(nodes), numbers)
        self.is_complex = is_complex(numbers[1 : self.n + 1])
        self._narrowed = numbers.dtype == complex and not any(
            isinstance(node.number, complex) for node in inputs[1:]
        )
        self.is_complex &= not self._narrowed
        # Real parts make the function depend on y and its conjugate separately.
        self.split = self.is_complex and any(node.code == op.REAL for node in nodes)
        seeds = np.eye(self.n)
        seeds = np.hstack([seeds, 1j * seeds]) if self.split else seeds
        self.seeds = arithmetic.array(seeds)
        self._seeds = self.seeds.astype(numbers.dtype)
        self._kind = numbers.dtype.type if arithmetic.native else lambda h: h
        self._compile(nodes, row, outputs)

    def _compile(
        self, nodes: list[Recorded], row: dict[int, int], outputs: list[Recorded]
    ) -> None:
        """Write the instructions, and pick those that carry a change of the state."""
        native = self.arithmetic.native
        moving = [0 < i <= self.n for i in range(len(nodes))]
        instructions: list[tuple[int, ...]] = []
        self._calls = {}
        for i, node in enumerate(nodes):
            if not node.operands:
                continue
            code = node.code
            u, v, w, *_ = *(row[x.serial] for x in node.operands), 0, 0
            moving[i] = any(moving[row[x.serial]] for x in _sources(node))
            if code == op.MULTIPLY and not moving[u]:
                u, v = v, u
            if node.call:
                self._calls[len(instructions)] = i, u, _caller(node)
                self._exponents[i] = node.call.exponent
                if native and node.call.name in op.COMPILED and self._keeps_type(node):
                    code += 1 + op.COMPILED.index(node.call.name)
            instructions.append((code, i, u, v, w))
        used = {node.serial for node in outputs}
        for node in reversed(nodes):
            if node.serial in used:
                used.update(source.serial for source in _sources(node))
        carrying = [
            x for x in instructions if moving[x[1]] and nodes[x[1]].serial in used
        ]
        tables: list[Any] = [instructions, carrying]
        columns: list[Any] = [
            [x.length for x in nodes],
            moving,
            self._outputs.tolist(),
            [],
        ]
        if native:  # Python reads lists faster, and numba needs arrays
            tables = [np.array(table, np.int64).reshape(-1, 5) for table in tables]
            columns = [np.array(column, np.int64) for column in columns]
        self._all, self._carrying = tables
        self._lengths, self._moving, self._feedback, self._no_feedback = columns
        self._dot: Any = None
        if not native:
            self._dot = np.dot if is_complex(self._work[:, 0]) else backend().real_dot

    def _keeps_type(self, node: Recorded) -> bool:
        """Tell whether the kernel's type is the node's, so sqrt(-1.0) stays NaN."""
        return self._work.dtype != complex or isinstance(node.number, complex)

    def _own(self, array: Array) -> Array:
        return array.real.copy() if self._narrowed else array

    def _start(self, t: Any, y: Array) -> None:
        work = self._work
        work[0, 0], work[1 : self.n + 1, 0] = t, y
        at = op.values(work, self._all, self._exponents, 0)
        while at < len(self._all):
            i, u, function = self._calls[at]
            work[i, 0] = function(work[u, 0])
            at = op.values(work, self._all, self._exponents, at + 1)

    def _fill(self, h: Any, outputs: Any, count: int) -> None:
        h = self._work[0, 1] = self._kind(h)
        op.terms(self._work, self._all, self._lengths, outputs, h, count, self._dot)

    def slope(self, t: Any, y: Array) -> Array:
        """Return the right-hand side at one point."""
        self._start(t, y)
        return self._own(self._work[self._outputs, 0])

    def solution(self, t: Any, h: Any, y: Array, count: int) -> Array:
        """Return the series of the solution through a point."""
        self._start(t, y)
        self._fill(h, self._feedback, count)
        return self.shown(count)

    def along(self, t: Any, h: Any, series: Array) -> Array:
        """Return h times the right-hand side along any series of the state."""
        count = series.shape[1]
        self._work[1 : self.n + 1, :count] = series
        self._start(t, series[:, 0])
        self._fill(h, self._no_feedback, count)
        return self._own(self._work[self._outputs, :count] * h)

    # The rest are about the latest replay.

    def shown(self, count: int) -> Array:
        """Return the series of the state, the guards and the watched arguments."""
        return self._own(self._work[:, :count].take(self._shown, axis=0))

    def tangents(self, h: Any, count: int, *, solved: bool) -> Array:
        """Return the derivatives (n, seed, term) of `solution`, or else of `along`."""
        out = np.empty((*self.seeds.shape, count), self._work.dtype)
        op.tangents(
            self._work,
            self._carrying,
            self._lengths,
            self._moving,
            self._feedback,
            self._kind(h),
            solved,
            self._seeds,
            self._change,
            self._dot,
            out,
        )
        return self._own(out)

    def magnitudes(self, time: Any, state: Array) -> Array:
        """Return what the rounding of the right-hand side scales with."""
        sizes, n = self._sizes, self.n
        sizes[0], sizes[1 : n + 1] = time, state
        op.magnitudes(self._work, self._all, sizes)
        return sizes.take(self._outputs)

    def guard_magnitudes(self) -> Array:
        """Return the same for the guards, after `magnitudes`."""
        return self._sizes.take(self._shown[self.n : self.n + len(self.signs)])

    def guards(self, series: Array) -> Array:
        """Return the guards among the rows, signed so that they should be positive."""
        rows = real(series[self.n : self.n + len(self.signs)])
        return np.asarray(rows * self.signs[:, None])


def _caller(node: Recorded) -> Any:
    """Return the function of a chain, kept real if its argument was."""
    assert node.call
    function, argument = node.call.function, node.call.argument
    if is_complex(argument.terms):
        return function
    return lambda x: function(x.real)
