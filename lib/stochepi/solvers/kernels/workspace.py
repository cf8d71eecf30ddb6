"""The workspace as Python sees it, a table of rows by lanes, and the job that fills it."""

import copy
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from stochepi.model.inputs import Array
from stochepi.solvers.kernels import LANES
from stochepi.solvers.kernels.cache import address_of, compiled_loop
from stochepi.solvers.kernels.codegen import Code

Arrays = Sequence[NDArray[Any]]
Report = Callable[[float], None]

CACHE_LINE = 64
FIRST_ROUNDS, MOST_ROUNDS = 64, 2**16
SECONDS_PER_CALL = 0.05


class Job(ABC):
    """One call of a solver, in a form that can be split and sent to other processes.

    `inputs` maps symbols, or rows, to their first values. Those that all paths share make up the
    lane `fresh`. The rows `varied` take theirs from `own`, which has a line for each path.
    """

    outputs: list[tuple[tuple[int, ...], DTypeLike]]  # the arrays that one path fills

    def __init__(self, code: Code, inputs: Mapping[Any, Any], paths: int, seed: int) -> None:
        self.plan, self.sources, self.rounds = code.plan, code.sources, FIRST_ROUNDS
        self.key = np.random.SeedSequence(seed).generate_state(4, np.uint64)
        inputs = {code.rows.of.get(key, key): value for key, value in inputs.items()}
        varied = [row for row, value in inputs.items() if getattr(value, "ndim", 0)]
        self.varied, self.own = np.array(varied, np.int64), np.empty((paths, len(varied)))
        self.fresh = np.zeros(code.rows.end // LANES)
        for row, value in inputs.items():
            if row in varied:
                self.own[:, varied.index(row)] = value
            else:
                self.fresh[row // LANES] = value

    @abstractmethod
    def fill(self, arrays: Arrays, report: Report) -> None:
        """Run a path for each row of the arrays, and report how many are done."""

    def allocate(self) -> Arrays:
        return [np.empty((len(self.own), *shape), kind) for shape, kind in self.outputs]

    def result(self) -> Arrays:
        self.fill(arrays := self.allocate(), lambda _: None)
        return arrays

    def part(self, first: int, paths: int) -> Self:
        """Return the job that runs only these paths."""
        part = copy.copy(self)
        part.plan = self.plan._replace(first_path=self.plan.first_path + first)
        part.own = self.own[first : first + paths]
        return part

    def advance(self, loop: Callable[..., int], plan: Any, *arguments: Any) -> int:
        """Run a loop for a moment, so that Python can show progress and notice Ctrl-C.

        A loop resumes exactly where it paused, so the pace has no effect on the numbers.
        """
        plan = plan._replace(**{name: address_of(text) for name, text in self.sources.items()})
        compiled, began = compiled_loop(loop, plan, *arguments, self.rounds), time.perf_counter()
        status = compiled(plan, *arguments, self.rounds)
        speedup = SECONDS_PER_CALL / max(time.perf_counter() - began, 1e-6)
        self.rounds = min(math.ceil(self.rounds * speedup), MOST_ROUNDS)
        return status


def aligned_zeros(*shape: int) -> Array:
    """Return zeros that start on a cache line, where vector loads are fastest."""
    size = math.prod(shape)
    memory = np.zeros(size + CACHE_LINE // 8)
    skip = -memory.ctypes.data % CACHE_LINE // 8
    return memory[skip : skip + size].reshape(shape)


def writable(*tables: NDArray[Any]) -> Arrays:
    """Give tables the one layout that a loop takes. Those from another process may be read-only."""
    return [table if table.flags.carray else table.copy() for table in tables]


def section(row: int, count: int = 1) -> slice:
    """Turn a row's first cell, and a number of rows, into a slice of the table."""
    return slice(row // LANES, row // LANES + count)
