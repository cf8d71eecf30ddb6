"""Exact simulation of a model as a Markov chain."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import ArrayLike

from stochepi.errors import InputError, SolverError, warn
from stochepi.model import Model
from stochepi.model.expressions import TIME, parse_condition
from stochepi.model.flow import NEEDS_FLOWS
from stochepi.model.inputs import check_type, solver_times, whole_number
from stochepi.solvers import arguments
from stochepi.solvers.arguments import PathValues
from stochepi.solvers.ensemble import ChainEnsemble
from stochepi.solvers.running import checked_seed, run_paths

# Counts are held as floats, which are exact up to 2**53.
LARGEST_START, LARGEST_COUNT = 1e15, 2.0**53


def gillespie(
    model: Model,
    start: PathValues,
    params: PathValues,
    times: ArrayLike,
    *,
    paths: int = 1,
    seed: int | None = None,
    stop: str | None = None,
    integrals: Mapping[str, str] | None = None,
    discount: float = 0.0,
    peaks: Mapping[str, str] | None = None,
    max_events: int = 20_000_000,
    threads: int = 1,
    executor: Executor | None = None,
) -> ChainEnsemble:
    r"""Simulate the Markov chain in which each flow fires at its rate, exactly.

    This is Gillespie's direct method: wait an exponential time at the total rate, then pick a
    flow in proportion to its own. Rates that depend on ``t`` are handled by thinning.

    Parameters
    ----------
    model
        The states and flows.
    start
        The whole-numbered state at ``times[0]``. A state left out is 0.
    params
        The value of each parameter. Here and in `start`, any value may be an array with a number
        for each path. Path k is then path k of a run with those numbers and the same seed.
    times
        Increasing output times. The last may be ``inf``, to run each path until it ends.
    paths
        How many paths to run.
    seed
        Path k depends only on the seed and k, so runs with one seed share their random numbers.
    stop
        A condition on the states, such as ``"E + I == 0"``. A path is frozen once it holds.
    integrals
        ``{name: f}`` records :math:`\int_{t_0}^t e^{-\delta (s - t_0)} f(X_s)\,ds`, exactly, as
        ``result[name]``. It ends where the path meets `stop`.
    discount
        The force of interest δ in every integral.
    peaks
        ``{name: f}`` records the largest value of f so far, over every event.
    max_events
        The most events that one path may have.
    threads
        How many threads share the paths.
    executor
        A ``concurrent.futures`` executor to run the paths, in place of `threads`.

    Returns
    -------
    ChainEnsemble
        The states at each time, and how and when each path ended.

    Raises
    ------
    SolverError
        If a rate is negative, a flow overdraws a state, or a path passes `max_events`.

    Examples
    --------
    >>> from stochepi import Flow, Model
    >>> death = Model(["X"], [Flow("X", None, "mu * X")])
    >>> result = gillespie(death, {"X": 5}, {"mu": 1}, [0, np.inf], paths=3, seed=1)
    >>> result["X"].tolist(), result.event_count.tolist()
    ([[5, 0], [5, 0], [5, 0]], [5, 5, 5])
    >>> gillespie(death, {"X": [2, 7]}, {"mu": 1}, [0, np.inf], paths=2).event_count.tolist()
    [2, 7]
    """
    check_type(model, Model, "gillespie")
    if not model.has_flows:
        warn(f"gillespie {NEEDS_FLOWS}")
    grid, seed = solver_times(times, open_ended=True), checked_seed(seed)
    paths = whole_number(paths, "`paths`", 1)
    x = arguments.path_starts(model.states, start, paths)
    for state, count in x.items():
        complaint = (
            f"A Markov chain counts individuals, so the start of {state.name!r} must be a whole "
            f"number of at most {LARGEST_START:g}, not"
        )
        arguments.refuse(np.floor(np.minimum(count, LARGEST_START)) != count, count, complaint)
    areas = arguments.named_formulas(model, integrals, "integrals")
    highs = arguments.named_formulas(model, peaks, "peaks")
    names = arguments.distinct_names(model.states, areas, highs)
    stopped = sympy.S.Zero if stop is None else _one_where(str(stop), model)
    extras = [stopped, *areas.values(), *highs.values()]
    if any(formula.has(TIME) for formula in extras):
        raise InputError(
            "`stop`, `integrals` and `peaks` cannot depend on t. To discount, use `discount`."
        )
    given = arguments.parameters_of(extras, model.parameters, model.states, params)
    values = arguments.path_parameters(given, paths)
    discount = arguments.checked_discount(discount, areas)
    max_events = whole_number(max_events, "`max_events`", 1)

    from stochepi.solvers.kernels.chain_code import chain_code
    from stochepi.solvers.kernels.chain_job import ChainJob

    code = chain_code(model, tuple(values), stopped, tuple(areas.values()), tuple(highs.values()))
    code = code._replace(plan=code.plan._replace(discount=discount, max_events=float(max_events)))
    job = ChainJob(model, code, x | values, paths, seed, grid)
    counts, tallies, end_time, ended, event_count = run_paths(job, threads, executor)
    at_risk = LARGEST_START + job.largest_change * max_events > LARGEST_COUNT
    if at_risk and counts[:, :, 0].max() + job.largest_change * event_count.max() > LARGEST_COUNT:
        raise SolverError(f"A count may have passed {LARGEST_COUNT:.0e}, and be no longer exact.")
    tables = [table[:, k] for table in (counts, tallies) for k in range(table.shape[1])]
    columns = dict(zip(names, tables, strict=True))
    for name in (*areas, *highs):
        if np.isnan(columns[name]).any():
            raise InputError(f"The formula of {name!r} is undefined in a state that was reached.")
    return ChainEnsemble(
        model.states, grid, seed, columns, ended, end_time, event_count, job.replay
    )


@lru_cache(maxsize=256)
def _one_where(condition: str, model: Model) -> sympy.Expr:
    return model.expression(sympy.Piecewise((1, parse_condition(condition)), (0, True)))
