"""A right-hand side as a list of instructions, which gives series of the solution.

The series are in tau, where the time is t + h tau. A tape holds while its guards keep
their signs.
"""

import sys
from typing import Any, NamedTuple

import numpy as np

from ..._kernels import ode_replay as op
from ..._kernels.ode_compensation import rounding_errors
from ..._numbers.arithmetic import backend
from ..._numbers.arrays import Array, is_complex, real
from ..._numbers.linear_solve import stacked
from ..ancestry import ancestry
from .recorder import Recorded, Recording


def _sources(node: Recorded) -> tuple[Recorded, ...]:
    """Return the operands that the value of a node is computed from."""
    return node.operands[:1] if node.call else node.operands


class _Tables(NamedTuple):
    """What the kernels read."""

    instructions: Any
    carrying: Any  # those that carry a change of the state to the outputs
    lengths: Any
    moving: Any  # whether each row depends on the state
    outputs: Any
    no_outputs: Any


class Tape:
    """The instructions of a recording, and the room to replay them in.

    Series have a row for each of the n components, then one for each guard, each
    watched argument, each argument of a root and each divisor. A guard with the sign 0
    comes twice, with both signs.
    """

    def __init__(
        self,
        recording: Recording,
        inputs: list[Recorded],
        outputs: list[Recorded],
        events: list[Recorded],
    ) -> None:
        branch = list(recording.guards.values())
        self.event_signs = [
            g.sign()[0] if g.number == g.number else np.nan for g in events
        ]
        arithmetic = self.arithmetic = recording.arithmetic
        self.n = len(outputs)
        guards = [
            (guard, side)
            for guard, sign in recording.guards.items()
            for side in ([sign] if sign else [1, -1])
        ]
        self.signs = np.array([side for _, side in guards], int)
        self.guard_nodes = [guard for guard, _ in guards]
        self.linear = [g for g, (node, _) in enumerate(guards) if node.length == 2]
        shown = [*inputs[1:], *(guard for guard, _ in guards), *recording.watched]
        self.watched = slice(self.n + len(guards), len(shown))
        self.root_nodes = list(recording.roots)
        self.roots = slice(len(shown), len(shown) + len(self.root_nodes))
        shown += self.root_nodes
        self.divisors = slice(len(shown), None)
        shown += recording.divisors
        nodes = ancestry([*inputs, *outputs, *shown])
        self._row = row = {node.serial: i for i, node in enumerate(nodes)}
        # Two recordings with the same choices are of the same branch.
        constants = [node.number for node in nodes if node.length == 1]
        self.choices = list(recording.guards.values()), list(row), constants
        # With the same branch, series carry over, though events may have happened.
        self.branch = branch, len(guards), *self.choices[1:]
        self._shown = np.array([row[node.serial] for node in shown])
        self._outputs = np.array([row[node.serial] for node in outputs])

        numbers = np.array([node.number for node in nodes])
        self._work = arithmetic.zeros((len(nodes), recording.count), numbers)
        self._work[:, 0] = numbers
        self._change = arithmetic.zeros(self._work.shape, numbers)
        self.compensates = self._work.dtype == float
        self._low = np.zeros(self._work.shape)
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
                if self._work.dtype == float and node.call.name in op.COMPILED:
                    code += 1 + op.COMPILED.index(node.call.name)
            instructions.append((code, i, u, v, w))
        used = {node.serial for node in outputs}
        for node in reversed(nodes):
            if node.serial in used:
                used.update(source.serial for source in _sources(node))
        carrying = [
            x for x in instructions if moving[x[1]] and nodes[x[1]].serial in used
        ]
        lengths = [node.length for node in nodes]
        lists = _Tables(
            instructions, carrying, lengths, moving, self._outputs.tolist(), []
        )
        self._arrays = _Tables(
            *(np.array(table, np.int64).reshape(-1, 5) for table in lists[:2]),
            *(np.array(column, np.int64) for column in lists[2:]),
        )
        self._tables = self._arrays if native else lists  # Python reads lists faster
        # With tangents in doubles, Newton's method converges only linearly and needs
        # more replays. That pays if tangents are costly and the digits are not too
        # many; the limits are empirical.
        directions = self.seeds.shape[1]
        products = sum(
            code in (op.MULTIPLY, op.DIVIDE, op.CHAIN) for code, *_ in carrying
        )
        self._doubles_pay = (
            not native
            and directions * products >= 4
            and (self.arithmetic.dps or 0) <= 40 * min(directions, 4)
        )
        self._dot: Any = None
        if not native:
            self._dot = np.dot if is_complex(self._work[:, 0]) else backend().real_dot

    def _own(self, array: Array) -> Array:
        return array.real.copy() if self._narrowed else array

    def _start(self, t: Any, y: Array) -> None:
        work, tape = self._work, self._tables.instructions
        work[0, 0], work[1 : self.n + 1, 0] = t, y
        at = op.values(work, tape, self._exponents, 0)
        while at < len(tape):
            i, u, function = self._calls[at]
            work[i, 0] = function(work[u, 0])
            at = op.values(work, tape, self._exponents, at + 1)

    def _fill(self, h: Any, outputs: Any, count: int) -> None:
        h = self._work[0, 1] = self._kind(h)
        tape, lengths = self._tables.instructions, self._tables.lengths
        op.terms(self._work, tape, lengths, outputs, h, count, self._dot)

    def slope(self, t: Any, y: Array) -> Array:
        """Return the right-hand side at one point."""
        self._start(t, y)
        return self._own(self._work[self._outputs, 0])

    def solution(self, t: Any, h: Any, y: Array, count: int) -> Array:
        """Return the series of the solution through a point."""
        self._start(t, y)
        self._fill(h, self._tables.outputs, count)
        return self.shown(count)

    def along(self, t: Any, h: Any, series: Array) -> Array:
        """Return h times the right-hand side along any series of the state.

        If the tape `compensates`, the rounding of its arithmetic is taken out.
        """
        count = series.shape[1]
        self._work[1 : self.n + 1, :count] = series
        self._start(t, series[:, 0])
        self._fill(h, self._tables.no_outputs, count)
        slopes = self._work[self._outputs, :count]
        if self.compensates:
            tape, lengths = self._tables.instructions, self._tables.lengths
            rounding_errors(self._work, tape, lengths, count, self._low)
            slopes += self._low[self._outputs, :count]
        return self._own(slopes * h)

    # The rest are about the latest replay.

    def value(self, node: Recorded) -> Any:
        """Return the value of a node."""
        return self._work[self._row[node.serial], 0] if node.length > 1 else node.number

    def shown(self, count: int) -> Array:
        """Return the series of the state, the guards and the watched arguments."""
        return self._own(self._work[:, :count].take(self._shown, axis=0))

    def tangents(self, h: Any, count: int, *, solved: bool) -> Array:
        """Return the derivatives (n, seed, term) of `solution`, or else of `along`."""
        room = self._work, self._change, self._seeds
        out = _tangents(*room, self._tables, self._kind(h), count, solved, self._dot)
        return self._own(out)

    def quick_tangents(self, h: Any, count: int) -> tuple[Array, float]:
        """Return the derivatives of `solution`, and their relative error.

        At dps they are computed in doubles, where that is faster and in range.
        """
        if self._doubles_pay:
            sizes = [*abs(self._work[:, 0]), abs(h)]
            if all(not size or 1e-50 < size < 1e50 for size in sizes):
                kind = float if self._dot is not np.dot else complex
                work, seeds = self._work.astype(kind), self._seeds.astype(kind)
                room = work, np.zeros_like(work), seeds
                out = _tangents(*room, self._arrays, kind(h), count, True, None)
                return (out if self.is_complex else out.real).astype(object), 1e-15
        return self.tangents(h, count, solved=True), 0

    def magnitudes(self, time: Any, state: Array) -> Array:
        """Return what the rounding of the right-hand side scales with."""
        sizes, n = self._sizes, self.n
        tiny = sys.float_info.min if self.arithmetic.native else 0
        sizes[0], sizes[1 : n + 1] = time, state + tiny
        op.magnitudes(self._work, self._tables.instructions, tiny, False, sizes)
        return sizes.take(self._outputs)

    def compensated_magnitudes(self) -> Array:
        """Return the same for `along` on an exact state, after `magnitudes`."""
        sizes, tiny = self._sizes.copy(), sys.float_info.min
        sizes[1 : self.n + 1] = tiny
        op.magnitudes(self._work, self._tables.instructions, tiny, True, sizes)
        return np.asarray(sizes.take(self._outputs))

    def changes(self, errors: Array) -> Array:
        """Return changes of the state (n, K) as multiples (K, seed) of the seeds."""
        return (stacked(errors) if self.split else errors).T

    def guard_magnitudes(self) -> Array:
        """Return the same for the guards, after `magnitudes`."""
        return self._sizes.take(self._shown[self.n : self.n + len(self.signs)])

    def root_magnitudes(self) -> Array:
        """Return the same for the arguments of roots."""
        return self._sizes.take(self._shown[self.roots])

    def guards(self, series: Array) -> Array:
        """Return the guards among the rows, signed so that they should be positive."""
        rows = real(series[self.n : self.n + len(self.signs)])
        return np.asarray(rows * self.signs[:, None])


def _tangents(
    work: Array,
    change: Array,
    seeds: Array,
    tables: _Tables,
    h: Any,
    count: int,
    solved: bool,
    dot: Any,
) -> Array:
    out = np.empty((*seeds.shape, count), work.dtype)
    tape = tables.carrying, tables.lengths, tables.moving, tables.outputs
    op.tangents(work, *tape, h, solved, seeds, change, dot, out)
    return out


def _caller(node: Recorded) -> Any:
    """Return the function of a chain, kept real if its argument was."""
    assert node.call
    function, argument = node.call.function, node.call.argument
    if is_complex(argument.terms):
        return function
    return lambda x: function(x.real)
