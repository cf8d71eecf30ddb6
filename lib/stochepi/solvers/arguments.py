"""Check what both stochastic solvers take: values for each path, and quantities to record."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from stochepi.errors import InputError
from stochepi.model.declaration import Declaration
from stochepi.model.expressions import TIME, check_name, symbol
from stochepi.model.inputs import (
    by_name,
    check_state,
    finite_array,
    finite_number,
    parameters_by_name,
)

PathValues = Mapping[str, ArrayLike]
Numbers = dict[sympy.Symbol, Any]  # each a float, or an array with a float for each path


def per_path(value: Any, paths: int, what: str) -> Any:
    """Return a number, or an array with a number for each path; `what` names it in the error."""
    if isinstance(value, float | int | str | bytes) or not np.iterable(value):
        return finite_number(value, what)
    values = finite_array(value, what)
    if values.shape != (paths,):
        found = f"{len(values):,} values" if values.ndim == 1 else f"the shape {values.shape}"
        raise InputError(
            f"{what} has {found}, and `paths` is {paths:,}. Give one number, or one for each path."
        )
    return values


def path_starts(states: Sequence[str], start: PathValues, paths: int) -> Numbers:
    """Return the start of the states that are named, none of them below zero."""
    numbers = {}
    for name, value in by_name(start, "The start", states).items():
        check_state(name, states, "The start")
        numbers[symbol(name)] = x = per_path(value, paths, f"The start of {name!r}")
        refuse(x < 0, x, f"The start of {name!r} is negative:")
    return numbers


def refuse(wrong: Any, values: Any, complaint: str) -> None:
    """Complain of the first value that is wrong, and name its path if it has one."""
    if np.count_nonzero(wrong):
        path = int(np.argmax(wrong))
        place = f" on path {path}" if np.ndim(values) else ""
        raise InputError(f"{complaint} {np.ravel(values)[path]:.16g}{place}.")


def cases(symbols: Iterable[sympy.Symbol], numbers: Numbers, what: str) -> tuple[list[Any], Any]:
    """List the distinct sets of values that the paths give `symbols`, and which each path has."""
    used = sorted(symbols, key=str)
    if varying := [x.name for x in used if x not in numbers]:
        raise InputError(f"{what} must be constant, so it cannot depend on {varying[0]!r}.")
    table: Any = [[numbers[x] for x in used]]
    which: Any = 0
    if any(map(np.ndim, table[0])):
        columns = np.column_stack(np.broadcast_arrays(*table[0]))
        table, which = np.unique(columns, axis=0, return_inverse=True)
        which = which.ravel()
    return [{x: sympy.Float(v, 17) for x, v in zip(used, r, strict=True)} for r in table], which


def constant(formula: sympy.Expr, numbers: Numbers, what: str) -> Any:
    """Evaluate, for all paths or for each, a formula in the parameters of `numbers` alone."""
    if formula in numbers:
        return numbers[formula]
    distinct, which = cases(formula.free_symbols, numbers, what)
    return np.array([finite_number(formula.xreplace(case), what) for case in distinct])[which]


def named_formulas(
    model: Declaration, formulas: Mapping[str, str] | None, argument: str
) -> dict[str, sympy.Expr]:
    """Read ``{name: formula}`` in the model's symbols."""
    if not isinstance(formulas, Mapping | None):
        raise InputError(f"`{argument}` is a dictionary from names to formulas: {{'total': 'I'}}.")
    return {check_name(k, "record"): model.expression(v) for k, v in (formulas or {}).items()}


def distinct_names(*groups: Iterable[str]) -> list[str]:
    """Join the names under which a result is looked up, refusing any that is used twice."""
    names = [name for group in groups for name in group]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"The result would hold two things called {twice!r}; rename one.")
    return names


def parameters_of(
    formulas: Iterable[sympy.Basic], own: Sequence[str], others: Iterable[str], params: PathValues
) -> dict[str, Any]:
    """Order `params` as a model's `own` parameters, then the names that only `formulas` need."""
    used = {free.name for formula in formulas for free in formula.free_symbols}
    names = (*own, *sorted(used - {TIME.name, *own, *others}))
    given = parameters_by_name(names, params)
    return {name: given[name] for name in names}


def path_parameters(params: PathValues, paths: int) -> Numbers:
    """Return the value of each parameter, for all paths or for each."""
    return {symbol(k): per_path(v, paths, f"The parameter {k!r}") for k, v in params.items()}


def checked_discount(discount: float, integrals: Mapping[str, sympy.Expr]) -> float:
    """Return the force of interest, which means nothing without an integral."""
    if (rate := finite_number(discount, "`discount`")) and not integrals:
        raise InputError("`discount` applies to `integrals`, and none was given.")
    return rate
