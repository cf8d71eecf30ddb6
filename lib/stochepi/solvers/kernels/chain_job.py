"""Run `chain_loop` on a model, and word its complaints."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from stochepi.errors import SolverError
from stochepi.model import Model
from stochepi.model.inputs import Array
from stochepi.solvers.kernels import LANES
from stochepi.solvers.kernels import chain_loop as loop
from stochepi.solvers.kernels.codegen import Code, changes_of
from stochepi.solvers.kernels.workspace import Arrays, Job, Report, aligned_zeros, section, writable
from stochepi.solvers.running import require_memory

if TYPE_CHECKING:
    import pandas as pd


class ChainJob(Job):
    """One call of `gillespie`."""

    def __init__(
        self,
        model: Model,
        code: Code,
        inputs: Mapping[Any, Any],
        paths: int,
        seed: int,
        times: Array,
    ) -> None:
        clocks = dict.fromkeys((loop.NOW, loop.NEXT, loop.LAST_EVENT, loop.DUE), times[0])
        plan = code.plan
        peaks = (plan.tally_row + k * LANES for k in range(plan.integrals, plan.tallies))
        firsts = {loop.WINDOW: 1, loop.TARGET: np.inf} | dict.fromkeys(peaks, -np.inf)
        super().__init__(code, {**inputs, **clocks, **firsts}, paths, seed)
        self.states, self.stoichiometry, self.times = model.states, model.stoichiometry, times
        self.labels, self.flow_tables, self.largest_change = _flows_of(model)
        # A round costs in proportion to its rows, so a small model can start at a faster pace.
        self.rounds *= max(2048 // len(self.fresh), 1)
        if paths == 1 and plan.flows > loop.FEW_FLOWS:
            self.sources = self._alone(0).sources  # `fire` would be compiled and never called
        per_time = [((plan.states, len(times)), np.int64), ((plan.tallies, len(times)), np.float64)]
        self.outputs = [*per_time, ((), np.float64), ((), np.bool_), ((), np.int64)]

    def fill(self, arrays: Arrays, report: Report, log: Array | None = None) -> None:
        work, cursor = aligned_zeros(len(self.fresh), LANES), np.zeros(3, np.int64)
        shared = (self.key, self.fresh, self.varied, self.own, *self.flow_tables, self.times)
        tables = loop.Tables(*writable(*shared))
        arguments = (loop.Records(*arrays), work, np.empty((0, 2)) if log is None else log, cursor)
        while (status := self.advance(loop.advance, self.plan, tables, *arguments)) == loop.RUNNING:
            lanes, begun = cursor[:2]
            elapsed = work[section(loop.NOW), :lanes] - self.times[0]
            report(begun - lanes + elapsed.sum() / (self.times[-1] - self.times[0] or 1))
        if status == loop.BAD_VALUE and "fire" in self.sources:
            # Meet the fault again, in the way that can name the last flow.
            self._alone(int(work[loop.PATH // LANES, cursor[2]])).result()
        if status != loop.FINISHED:
            raise SolverError(self._complaint(status, work[:, cursor[2]]))

    def replay(self, path: int, events: int) -> pd.DataFrame:
        """Run one path again, noting every event."""
        import pandas as pd

        size = 24.0 * events * (len(self.states) + 2)
        require_memory(size, f"A table of {events:,} events", "Use output times instead.")
        log, alone = np.empty((events, 2)), self._alone(path)
        alone.fill(alone.allocate(), lambda _: None, log)
        flows, lane = log[:, 1].astype(int), self.fresh.copy()
        lane[self.varied // LANES] = self.own[path]
        start = lane[section(loop.STATES, len(self.states))].astype(np.int64)
        counts = np.vstack([start, self.stoichiometry.T[flows]]).cumsum(axis=0)
        index = pd.Index(np.append(self.times[0], log[:, 0]), name="time")
        table = pd.DataFrame(counts, index, list(self.states))
        labels = np.array([*self.labels, "start"], dtype=object)[np.append(-1, flows)]
        table.insert(len(self.states), "flow", labels, allow_duplicates=True)
        return table

    def _alone(self, path: int) -> Self:
        """Return the job that leaves one path to the loop's own firing, which notes each flow."""
        alone = self.part(path, 1)
        alone.sources = {name: text for name, text in self.sources.items() if name != "fire"}
        return alone

    def _complaint(self, status: int, lane: Array) -> str:
        now, offer, path, chosen = (
            lane[row // LANES] for row in (loop.NOW, loop.NEXT, loop.PATH, loop.CHOSEN)
        )
        x = lane[section(loop.STATES, self.plan.states)]
        rates = lane[section(self.plan.rate_row, self.plan.flows)]
        place = f"on path {self.plan.first_path + int(path)}"
        if status == loop.TOO_MANY_EVENTS:
            return (
                f"The limit of {self.plan.max_events:,.0f} events was passed at t = {now:.6g} "
                f"{place}. The process may explode or never end; if not, raise `max_events`."
            )
        if status == loop.UNBOUNDED and now > 1e50:
            return f"The chain never ends {place}. Give a finite last time, or `stop`."
        if status == loop.UNBOUNDED:
            return f"The rates are unbounded or undefined just after t = {now:.6g} {place}."
        if (x < 0).any():
            state = self.states[x.argmin()]
            return (
                f"Flow {self.labels[int(chosen)]} would take {state} below zero at t = {now:.6g} "
                f"{place}. Its rate must be zero when {state} has too few to give."
            )
        flow = int(np.argmax(np.where(rates >= 0, rates, np.inf)))
        filled = [f"{s} = {n:.0f}" for s, n in zip(self.states, x, strict=True) if n or len(x) < 9]
        return (
            f"Flow {self.labels[flow]} has the rate {rates[flow]:.6g} at "
            f"t = {offer if 'ceiling' in self.sources else now:.6g} {place}, where "
            f"{', '.join(filled) or 'every state is 0'}. A rate must be finite and not negative."
        )


@lru_cache(maxsize=256)
def _flows_of(model: Model) -> tuple[list[str], Arrays, float]:
    """Return the flows' labels, their changes with the offsets of each flow, and the largest."""
    changes = changes_of(model)
    offsets = changes[:, 0].searchsorted(np.arange(len(model.flows) + 1))
    return [flow.label for flow in model.flows], (changes, offsets), float(abs(changes[:, 2]).max())
