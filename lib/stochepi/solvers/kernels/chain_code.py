"""Write the functions through which `chain_loop` sees a model."""

from functools import lru_cache, reduce
from itertools import accumulate, pairwise

import sympy as sp

from stochepi.model import Model
from stochepi.model.expressions import TIME
from stochepi.solvers.kernels import LANES
from stochepi.solvers.kernels import chain_loop as loop
from stochepi.solvers.kernels.codegen import Code, Rows, Writer, changes_of
from stochepi.solvers.kernels.intervals import IntervalWriter


@lru_cache(maxsize=256)
def chain_code(
    model: Model,
    parameters: tuple[sp.Symbol, ...],
    stop: sp.Expr,
    integrals: tuple[sp.Expr, ...],
    peaks: tuple[sp.Expr, ...],
) -> Code:
    """Lay out the workspace and write the sources. A path stops where ``stop`` is 1."""
    states, rates, tallies = model.symbols, model.rates, integrals + peaks
    rows = Rows(loop.STATES)
    rows.hold(states)
    rows.hold(parameters)
    plan = loop.Plan(
        states=len(states),
        flows=len(rates),
        integrals=len(integrals),
        tallies=len(tallies),
        tally_row=rows.take(len(tallies)),
        observed_row=rows.take(len(tallies)),
        rate_row=rows.take(len(rates)),
    )

    writer = Writer(rows.of | {TIME: loop.NEXT})
    writer.store_all(plan.rate_row, rates)
    writer.store_all(plan.observed_row, tallies)
    writer.store(loop.TOTAL, total := writer.total(map(writer.value, rates)))
    absorbed, sources = f"{total} == 0", {}
    if any(rate.has(TIME) for rate in rates):
        absorbed = _joined(writer, "&", [_always_zero(writer, rate) for rate in rates])
        sources["ceiling"] = _ceiling(rates, rows)
    least = writer.least(*map(writer.value, (*_overdrawable(model), *rates)))
    sound = f"({least} >= 0) & ({total} < inf)"
    status = f"select({absorbed}, {loop.ABSORBED}, {loop.RUNNING})"
    status = f"select({sound}, {status}, {loop.BAD_VALUE})"
    writer.store(loop.STATUS, f"select({writer.value(stop)} != 0, {loop.STOPPED}, {status})")
    fire = _fire(model, plan.rate_row, thinning="ceiling" in sources)
    return Code(plan, rows, sources | {"rates": writer.source(), "fire": fire})


def _overdrawable(model: Model) -> list[sp.Symbol]:
    """List the states to watch. A flow that takes one, at a multiple of the count, stops at 0."""
    unguarded = set()
    for flow, state, change in changes_of(model):
        proportional = model.symbols[state] in sp.Mul.make_args(model.rates[flow])
        if change < (-1 if proportional else 0):
            unguarded.add(state)
    return [model.symbols[state] for state in sorted(unguarded)]


def _fire(model: Model, rate_row: int, thinning: bool) -> str:
    """Write the function that applies the flow whose share of the total holds the target."""
    writer = Writer({})
    target, now = writer.load(loop.TARGET), writer.load(loop.NEXT)
    rates = [writer.load(rate_row + flow * LANES) for flow in range(len(model.flows) - 1)]
    sums = [*accumulate(rates, lambda *pair: writer.total(pair)), writer.load(loop.TOTAL)]
    # These are 0 before the flow that is picked, and 1 from it on.
    passed = [writer.let(f"select({target} < {so_far}, 1.0, 0.0)") for so_far in sums]
    picked = [passed[0], *(writer.let(f"{b} - {a}") for a, b in pairwise(passed))]
    for state, changes in enumerate(model.stoichiometry):
        row = loop.STATES + state * LANES
        count = writer.load(row)
        for flow in changes.nonzero()[0]:
            # Leaving out a factor of one shortens the compilation of a large model.
            sign = {1: "+", -1: "-"}.get(changes[flow], f"+ {float(changes[flow])} *")
            count = writer.let(f"{count} {sign} {picked[flow]}")
        writer.store(row, count)
    writer.store(loop.NOW, now)
    writer.store(loop.EVENTS, f"{writer.load(loop.EVENTS)} + {passed[-1]}")
    if thinning:
        last = writer.load(loop.LAST_EVENT)
        writer.store(loop.LAST_EVENT, f"select({passed[-1]} > 0, {now}, {last}) + 0.0")
    return writer.source()


def _always_zero(writer: Writer, e: sp.Expr) -> str:
    """Write a test that the state makes ``e`` zero at all times. Zero for now does not absorb."""
    if not e.has(TIME):
        return writer.let(f"{writer.value(e)} == 0")
    if e.is_Mul or e.func in (sp.Add, sp.Min, sp.Max, sp.Abs):
        parts = [_always_zero(writer, part) for part in e.args]
        return _joined(writer, "|" if e.is_Mul else "&", parts)
    if e.is_Pow and e.exp.is_positive:
        return _always_zero(writer, e.base)
    if not isinstance(e, sp.Piecewise):
        return "False"
    rest = "True"
    for piece, condition in reversed(e.args):
        own = _always_zero(writer, piece)
        if condition.has(TIME):
            rest = writer.let(f"{own} & {rest}")
        else:
            holds = writer.value(condition)
            rest = writer.let(f"({holds} & {own}) | ((not {holds}) & {rest})")
    return rest


def _joined(writer: Writer, operator: str, tests: list[str]) -> str:
    return reduce(lambda a, b: writer.let(f"{a} {operator} {b}"), tests)


def _ceiling(rates: tuple[sp.Expr, ...], rows: Rows) -> str:
    writer = IntervalWriter(rows.of)
    writer.window(loop.NOW, loop.NEXT)
    # Bounding the size, not the value, makes the loop sample a negative rate and report it.
    sizes = [
        writer.magnitude(writer.bounds(rate)) if rate.has(TIME) else f"abs({writer.value(rate)})"
        for rate in rates
    ]
    writer.store(loop.CEILING, writer.total(sizes))
    return writer.source()
