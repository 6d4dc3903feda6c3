"""Binary decision diagrams in OxiDD, and their conversion to a `Diagram`."""

from __future__ import annotations

import mmap
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from oxidd.bdd import BDDManager

from reldsl.solvers.decisions.diagram import Diagram

# In bytes.
_STACK = 16 << 20  # of OxiDD's worker, in place of 1 GiB; operations run on the caller's thread
_NODE, _CACHE_ENTRY = 32, 24  # a node with its share of the hash tables


class Builder:
    """Each input's value is a few bits, in the order of the inputs. The bits of the outcome come last."""

    def __init__(self, sizes: Sequence[int], most_nodes: int, cache: int) -> None:
        self._sizes = sizes
        self._widths = [(size - 1).bit_length() for size in sizes]
        self._first_bits = np.cumsum([0, *self._widths]).tolist()
        self.manager = _manager(most_nodes, cache)
        self.manager.add_vars(self._first_bits[-1])
        self.true, self.false = self.manager.true(), self.manager.false()

    def among(self, position: int, chosen: np.ndarray) -> Any:
        """The function that holds where the input has one of the values in the mask."""
        width = self._widths[position]
        # A code past the last value stands for the last, so that it adds no outcome of its own.
        layer = [self.true if chosen[min(code, len(chosen) - 1)] else self.false for code in range(1 << width)]
        for bit in reversed(range(width)):
            variable = self.manager.var(self._first_bits[position] + bit)
            layer = [variable.ite(high, low) for low, high in zip(layer[::2], layer[1::2])]
        return layer[0]

    def diagram(self, cases: Sequence[Any]) -> Diagram:
        """`cases` are functions of which exactly one holds; that one is the outcome. Of two, only the last is read."""
        count, bits = len(cases), self._first_bits[-1]
        function = cases[-1]
        if count > 2:  # one more variable marks each outcome
            self.manager.add_vars(count)
            function = self.false
            for outcome, case in enumerate(cases):
                function |= case & self.manager.var(bits + outcome)
        level, high, low, root, true = _exported(self.manager, function)

        is_inner = level < bits
        input_of = np.searchsorted(self._first_bits, level, side="right") - 1
        is_entered = np.zeros(len(level), dtype=bool)
        is_entered[root] = True
        for child in (high, low):
            is_entered[child[is_inner & (input_of[child] != input_of)]] = True
        order = np.flatnonzero(is_entered & is_inner)
        order = order[np.argsort(input_of[order], kind="stable")]
        number = np.where(level < _TERMINAL, level - bits, 0)
        number[true] = count - 1
        number[order] = count + np.arange(len(order))

        children = []
        groups = np.split(order, np.searchsorted(input_of[order], np.arange(1, len(self._sizes))))
        for nodes, first, width, size in zip(groups, self._first_bits, self._widths, self._sizes):
            reached = nodes[:, None]
            for bit in range(first, first + width):
                sides = [np.where(level[reached] == bit, side[reached], reached) for side in (low, high)]
                reached = np.stack(sides, axis=2).reshape(len(nodes), 2 * reached.shape[1])
            children.append(number[reached[:, :size]])
        return Diagram(count, children, int(number[root]))


def _manager(most_nodes: int, cache: int) -> BDDManager:
    """OxiDD aborts the process if it is refused memory, so the room is asked for here first, and not touched."""
    os.environ.setdefault("OXIDD_STACK_SIZE", str(_STACK))
    try:
        mmap.mmap(-1, 2 * _STACK + _NODE * most_nodes + _CACHE_ENTRY * cache).close()
    except OSError:
        raise MemoryError from None
    return BDDManager(most_nodes, cache, 1)


_TERMINAL = 2**40  # the level of true and false


def _exported(manager: Any, function: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, int]:
    """The level and the two children of each node, the root, and the node `true`. DDDMP is OxiDD's only bulk export."""
    with tempfile.TemporaryDirectory() as folder:
        manager.export_dddmp(Path(folder, "diagram"), [function], ascii=True)
        head, _, body = Path(folder, "diagram").read_bytes().partition(b".nodes\n")
    fields = {line.split()[0]: line.split()[1:] for line in head.splitlines()}
    rows = np.fromstring(
        body.removesuffix(b".end\n").replace(b"F", b"-1").replace(b"T", b"-2"), dtype=np.int64, sep=" "
    )
    _, support, high, low = np.concatenate([[0, -1, 0, 0], rows]).reshape(-1, 4).T
    levels = np.array([*map(int, fields[b".permids"]), _TERMINAL, _TERMINAL], dtype=np.int64)
    return levels[support], high, low, int(fields[b".rootids"][0]), int((support == -2).argmax())
