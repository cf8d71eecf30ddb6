"""Write the functions through which `sde_loop` sees an SDE, run it, and word its complaints."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import chain, combinations_with_replacement
from typing import Any

import numpy as np
import sympy as sp

from stochepi.errors import InputError, SolverError
from stochepi.model import SDE
from stochepi.model.expressions import TIME
from stochepi.model.inputs import Array
from stochepi.model.processes import REGIME
from stochepi.solvers.delays import Memory
from stochepi.solvers.kernels import BATCH, LANES
from stochepi.solvers.kernels import sde_loop as loop
from stochepi.solvers.kernels.codegen import Code, Rows, Writer, changes_of
from stochepi.solvers.kernels.workspace import Arrays, Job, Report, aligned_zeros, section, writable

# Unlike the number, this leaves 0/0 and 0**p to the kernel, which knows the parameters.
EMPTY = sp.Dummy(real=True)


class SDEJob(Job):
    """One call of `solve_sde`. The input `MEMORY` picks each path's own among `memories`."""

    def __init__(
        self,
        sde: SDE,
        code: Code,
        inputs: Mapping[Any, Any],
        paths: int,
        seed: int,
        positions: Array,
        memories: list[Memory],
    ) -> None:
        super().__init__(code, inputs, paths, seed)
        self.states, self.positions, self.memories = sde.states, positions, memories
        self.changes = changes_of(sde.model)[: None if sde.features.demographic else 0]
        recorded = (self.plan.recorded, len(positions))
        self.outputs = [(recorded, np.float64), ((self.plan.states,), np.float64), ((), np.bool_)]

    def fill(self, arrays: Arrays, report: Report) -> None:
        (values, lowest, held), begin = arrays, 0
        work = aligned_zeros(len(self.fresh), LANES)
        while begin < len(values):
            own = self.own[begin : begin + BATCH]
            work[:] = self.fresh[:, None]
            work[self.varied // LANES, : len(own)] = own.T
            # Paths advance together only while their delays have the same weights.
            kinds = work[loop.MEMORY // LANES, : len(own)]
            lanes = int(np.argmax(kinds != kinds[0])) or len(own)
            shared = (self.key, self.positions, self.changes, *self.memories[int(kinds[0])])
            tables = loop.Tables(*writable(*shared))
            past, cursor = aligned_zeros(*tables.weights.shape, lanes), np.zeros(3)
            plan = self.plan._replace(first_path=self.plan.first_path + begin)
            block = slice(begin, begin + lanes)
            arguments = (loop.advance, plan, tables, values[block], work, past, cursor)
            while (status := self.advance(*arguments)) == loop.RUNNING:
                report(begin + lanes * cursor[0] / self.positions[-1])
            if status == loop.BAD_HISTORY:
                raise InputError("A delayed formula is not finite on the history.")
            if status != loop.FINISHED:
                time = plan.origin + cursor[0] * plan.cell
                raise SolverError(self._complaint(status, work[:, :lanes], time, plan.first_path))
            lowest[block] = work[section(plan.lowest_row, plan.states), :lanes].T
            held[block] = work[loop.HELD // LANES, :lanes]
            report(begin := begin + lanes)

    def _complaint(self, status: int, work: Array, time: float, first: int) -> str:
        plan = self.plan
        broken = ~np.isfinite(work[section(loop.STATES, plan.states)])
        if status == loop.BAD_JUMP_RATE and not broken.any():
            return (
                f"A jump rate is negative, undefined or above {loop.MOST_IN_A_STEP} a step at "
                f"t = {time:.6g}. If it is only large, try a smaller dt."
            )
        lane, state = np.argwhere(broken.T)[0]
        message = (
            f"{self.states[state]} overflowed or became undefined at t = {time:.6g} on path "
            f"{first + lane}. Try a smaller step than dt = {plan.cell * plan.substeps:g}."
        )
        lowest = work[section(plan.lowest_row, plan.states), lane]
        if negative := [name for name, low in zip(self.states, lowest, strict=True) if low < 0]:
            message += f" That path had taken {', '.join(negative)} below zero."
        return message


@lru_cache(maxsize=256)
def sde_code(
    sde: SDE,
    parameters: tuple[sp.Symbol, ...],
    integrands: tuple[sp.Expr, ...],
    milstein: bool,
    brownian: bool,
) -> Code:
    """Lay out the workspace and write the sources. `parameters` are those that never switch."""
    states, noises, model = len(sde.states), sde.diffusion.cols, sde.model
    demographic, delays, switched, switch_rates, _, jumps = sde.features
    rows, regimes = Rows(loop.STATES), switch_rates.rows
    rows.hold(sde.symbols)
    rows.hold([REGIME] if regimes else [])
    integral_row, brownian_row = rows.take(len(integrands)), rows.take(noises if brownian else 0)
    plan = loop.Plan(
        states=states,
        recorded=(rows.end - loop.STATES) // LANES,
        noises=noises,
        jumps=len(jumps),
        regimes=regimes,
        switched=len(switched),
        lowest_row=rows.take(states),
        increment_row=rows.take(noises),
        source_row=rows.take(len(delays)),
        delayed_row=rows.hold(delay.name for delay in delays),
        before_row=rows.take(states if demographic else 0),
        amount_row=rows.take(len(model.flows) if demographic else 0),
        guard_row=rows.take(len(changes_of(model)) if demographic else 0),
        clock_row=rows.take(len(jumps)),
        jump_row=rows.take(len(jumps) * (states + 1)),
        switched_row=rows.hold(switched),
        regime_row=rows.take(regimes * (regimes + len(switched))),
    )
    rows.hold(parameters)
    rows.of[TIME] = loop.NOW

    step = Writer(rows.of)
    h = step.load(loop.STEP)
    increments = [step.load(plan.increment_row + k * LANES) for k in range(noises)]
    _write_states(step, sde, plan, increments, milstein)
    for k, integrand in enumerate(integrands):
        row = integral_row + k * LANES
        step.store(row, f"{step.load(row)} + {step.value(integrand)} * {h}")
    for k, increment in enumerate(increments):
        step.store(plan.increment_row + k * LANES, "0.0")
        if brownian:
            row = brownian_row + k * LANES
            step.store(row, f"{step.load(row)} + {increment}")

    sources = {"step": step.source()}
    if delays:
        remembered = Writer(rows.of)
        remembered.store_all(plan.source_row, (model.expression(d.of) for d in delays))
        sources["sources"] = remembered.source()
    if jumps:
        jump = Writer(rows.of)
        kinds = [(j.rate, *(j.change.get(state, 0) for state in sde.states)) for j in jumps]
        jump.store_all(plan.jump_row, map(model.expression, chain(*kinds)))
        sources["jump"] = jump.source()
    return Code(plan, rows, sources)


def _write_states(
    step: Writer, sde: SDE, plan: loop.Plan, increments: list[str], milstein: bool
) -> None:
    """Write X + a h + Σ b_k ΔW_k, with Milstein's term if asked."""
    model, h, drift = sde.model, step.load(loop.STEP), list(sde.drift)
    # Each driver is a column of coefficients and the variable that it multiplies.
    drivers = [(sde.diffusion[:, k], increments[k]) for k in range(len(sde.noise))]
    if sde.features.demographic:
        # The flows carry the model's drift, so that the boundary rule knows what each one moved.
        drift[: len(model.states)] = sde.drift[: len(model.states), :] - model.drift
        step.store_all(plan.before_row, sde.symbols)
        for j, rate in enumerate(_flow_rates(step, sde, plan)):
            noise = f"sqrt({step.greatest(rate, '0.0')}) * {increments[len(sde.noise) + j]}"
            amount = step.let(f"{rate} * {h} + {noise}")
            step.store(plan.amount_row + j * LANES, amount)
            drivers.append(([sp.S(model.flows[j].change.get(s, 0)) for s in sde.states], amount))
    if milstein:
        for (j, k), column in _milstein_columns(sde).items():
            product = f"{increments[j]} * {increments[k]}"
            drivers.append((column, step.let(f"0.5 * ({product} - {h})" if j == k else product)))
    for s, state in enumerate(sde.symbols):
        pairs = [(column[s], by) for column, by in [(drift, h), *drivers] if column[s] != 0]
        change = step.total(step.let(f"{step.value(size)} * {by}") for size, by in pairs)
        step.store(loop.STATES + s * LANES, f"{step.value(state)} + {change}")


def _flow_rates(step: Writer, sde: SDE, plan: loop.Plan) -> list[str]:
    """Write each flow's rate under demographic noise, and which states it vanishes with.

    Below zero a linear model follows its drift, which keeps its means. Any other could blow up in
    an epidemic of negative cases, so there only linear decay goes on, which leads back to zero.
    """
    model, step.known[EMPTY] = sde.model, "0.0"
    variables = [*model.symbols, *(delay.name for delay in sde.features.delays)]
    reads = [[x for x in variables if x in free] for free in (r.free_symbols for r in model.rates)]
    misled = [["False"] for _ in model.flows]
    for entry, (j, s, _) in enumerate(changes_of(model)):
        if (x := model.symbols[s]) in reads[j]:
            vanishes = step.let(f"{step.value(model.rates[j].xreplace({x: EMPTY}))} == 0")
            step.store(plan.guard_row + entry * LANES, f"select({vanishes}, 1.0, 0.0)")
            misled[j].append(step.let(f"{vanishes} & ({step.value(x)} < 0)"))

    linear = list(map(_is_linear, model.rates, reads))
    remembered = (model.expression(delay.of).free_symbols for delay in sde.features.delays)
    read = {x.name for group in (*reads, *remembered) for x in group}
    all_linear = all(linear[j] for j, flow in enumerate(model.flows) if read & set(flow.change))
    rates, held = list(map(step.value, model.rates)), step.load(loop.HELD)
    for j, flow in enumerate(model.flows):
        if linear[j] and (all_linear or all(flow.change.get(x.name, 0) < 0 for x in reads[j])):
            continue
        lowest = step.least("0.0", *map(step.value, reads[j]))
        paused = step.let(" | ".join([*misled[j], f"(({lowest} < 0) & (not {rates[j]} >= 0))"]))
        rates[j] = step.let(f"select({paused}, 0.0, {rates[j]})")
        held = step.let(f"select({paused}, 1.0, {held})")
    step.store(loop.HELD, f"{held} + 0.0")
    return rates


def _is_linear(rate: sp.Expr, variables: list[sp.Symbol]) -> bool:
    parts = chain(rate.atoms(sp.Rel), (rate.diff(x) for x in variables))
    return not any(part.has(*variables) for part in parts)


def _milstein_columns(sde: SDE) -> dict[tuple[int, int], sp.Matrix]:
    """Return L_j b_k = (∂b_k/∂x) b_j for j ≤ k, where that alone gives strong order 1."""

    def refusal(reason: str) -> InputError:
        return InputError(f"Milstein's method does not apply: {reason}. Use method='euler'.")

    b = sde.diffusion
    if sde.features.demographic:
        raise refusal("demographic noise has no derivative where a rate is zero")
    if sde.features.jumps:
        raise refusal("jumps fall between the steps")
    moving = [d.name for d in sde.features.delays] + list(sde.features.switched)
    for name in sorted(free.name for free in b.free_symbols & set(moving)):
        raise refusal(f"the noise depends on {name!r}, which is delayed or switched")
    slopes = [b[:, k].jacobian(sde.symbols) for k in range(b.cols)]
    if any(slope.has(sp.Derivative) for slope in slopes):
        raise refusal("a noise with floor or % has no derivative")
    columns = {}
    for j, k in combinations_with_replacement(range(b.cols), 2):
        columns[j, k] = slopes[k] * b[:, j]
        gaps = columns[j, k] - slopes[j] * b[:, k]
        if any(gap != 0 and sp.simplify(sp.nsimplify(gap, rational=True)) != 0 for gap in gaps):
            raise refusal(f"the noises W{j + 1} and W{k + 1} do not commute")
    return columns
