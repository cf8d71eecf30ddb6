"""Share paths among threads or an executor, within the memory there is, showing progress."""

from __future__ import annotations

import math
import os
import secrets
import sys
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stochepi.errors import InputError
from stochepi.model.inputs import whole_number
from stochepi.solvers.kernels import BATCH

if TYPE_CHECKING:
    from stochepi.solvers.kernels.workspace import Arrays, Job, Report

QUIET_SECONDS = 3.0
EXECUTOR_TASKS = 32


def checked_seed(seed: int | None) -> int:
    """Return the seed, or a fresh one in place of None."""
    if seed is None:
        return secrets.randbits(63)
    return whole_number(seed, "`seed`")


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse to go on if `size` bytes are not free."""
    if size < 1e7:
        return
    import psutil

    free = psutil.virtual_memory().available
    with suppress(OSError, ValueError):  # psutil does not see a container's limit
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if size > free:
        raise InputError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            f"{advice}"
        )


def run_paths(job: Job, threads: int, executor: Executor | None) -> Arrays:
    """Run every path, and return the arrays that `job.outputs` describes."""
    paths, threads = len(job.own), whole_number(threads, "`threads`", 1)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "`executor` must be a concurrent.futures executor; for Dask, client.get_executor()."
        )
    if executor is not None and threads > 1:
        raise InputError("Give `threads` or `executor`, not both.")
    each = sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in job.outputs)
    require_memory(float(paths) * each, "The result", "Ask for fewer paths or output times.")
    arrays = job.allocate()
    with _progress(paths) as report:
        if executor is not None:
            _in_parts(
                job, arrays, executor, BATCH * math.ceil(paths / (BATCH * EXECUTOR_TASKS)), report
            )
        elif threads > 1:
            threads = min(threads, 4 * (os.cpu_count() or 1))
            with ThreadPoolExecutor(threads) as pool:
                _in_parts(job, arrays, pool, math.ceil(paths / threads), report)
        else:
            job.fill(arrays, report)
    return arrays


def _in_parts(job: Job, arrays: Arrays, executor: Executor, size: int, report: Report) -> None:
    """Run `size` paths a task. Threads write straight into the arrays; processes send theirs."""
    done = dict.fromkeys(range(0, len(job.own), size), 0.0)
    pending: dict[Future[Any], int] = {}
    shared, abandoned = type(executor) is ThreadPoolExecutor, False

    def note(first: int, count: float) -> None:
        if abandoned:
            raise InterruptedError
        done[first] = count

    try:
        for first in done:
            part, rows = job.part(first, size), [array[first : first + size] for array in arrays]
            task = partial(part.fill, rows, partial(note, first)) if shared else part.result
            pending[executor.submit(task)] = first
        while pending:
            for future in wait(pending, 0.2, FIRST_COMPLETED).done:
                first, sent = pending.pop(future), future.result()
                for array, rows in zip(arrays, sent or (), strict=False):
                    array[first : first + size] = rows
                done[first] = min(size, len(job.own) - first)
            report(sum(done.values()))
    finally:
        abandoned = True
        for future in pending:
            future.cancel()


@contextmanager
def _progress(paths: int) -> Iterator[Report]:
    """Yield a function that shows progress on standard error, once a run has proved long."""
    began, bar = math.inf, None

    def report(done: float) -> None:
        nonlocal began, bar
        # The clock starts at the first report, so that compiling does not count.
        began = min(began, time.monotonic())
        if bar is None and time.monotonic() - began >= QUIET_SECONDS and _watched():
            from rich.console import Console
            from rich.progress import Progress

            # A notebook redraws a line as a terminal does, and that way needs no widgets.
            terminal = "ipykernel" in sys.modules or None
            console = Console(stderr=True, force_jupyter=False, force_terminal=terminal)
            unseen = not console.is_terminal  # a log would get an empty line for each run
            bar = Progress(console=console, transient=True, redirect_stdout=False, disable=unseen)
            bar.start()
            bar.add_task("Simulating", total=paths)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    try:
        yield report
        if bar is not None:
            report(paths)
    finally:
        if bar is not None:
            bar.stop()


def _watched() -> bool:
    """Whether progress is wanted. A notebook run in batch takes no input, and stores its output."""
    if os.environ.get("STOCHEPI_PROGRESS") == "0":
        return False
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    request = getattr(shell, "parent_header", None) or {}
    return bool(request.get("content", {}).get("allow_stdin", True))
