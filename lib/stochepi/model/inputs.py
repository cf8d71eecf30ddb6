"""Check the values that a caller hands to a model or a solver."""

import math
import reprlib
from collections.abc import Collection, Mapping, Sequence
from datetime import date, timedelta
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochepi.errors import InputError, suggestion, warn
from stochepi.model.expressions import CONSTANTS

Array = NDArray[np.float64]
Values = Mapping[str, float]

# As numbers these would count microseconds, or whatever unit NumPy holds them in.
_DATES = date | timedelta | np.datetime64 | np.timedelta64
_NOT_NUMBERS = str | bytes | _DATES


def finite_number(value: Any, what: str) -> float:
    """Return `value` as a float; `what` names it in the error."""
    try:
        odd = type(value) not in (int, float)  # Plain numbers skip the slower checks.
        if odd and (isinstance(value, _NOT_NUMBERS) or np.ndim(value) or np.iscomplexobj(value)):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a number, not {value!r}.") from None
    if not math.isfinite(number):
        raise InputError(f"{what} must be finite, not {number}.")
    return number


def finite_array(values: Any, what: str) -> Array:
    """Return a number or an array of them as floats; `what` names it in the error."""
    try:
        if values is None or (kind := np.asarray(values).dtype.kind) not in "biufO":
            raise TypeError
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what} must be numbers, in rows of one length: {reprlib.repr(values)}."
        ) from None
    if kind in "fO" and not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, not {array[~np.isfinite(array)][0]}.")
    return array


def positive_number(value: Any, what: str) -> float:
    """Return `value` as a float above zero; `what` names it in the error."""
    if (number := finite_number(value, what)) <= 0:
        raise InputError(f"{what} must be positive, not {value}.")
    return number


def non_negative_number(value: Any, what: str) -> float:
    """Return `value` as a float of at least zero; `what` names it in the error."""
    if (number := finite_number(value, what)) < 0:
        raise InputError(f"{what} is negative: {number:g}.")
    return number


def check_type(value: Any, kind: type, user: str) -> None:
    """Refuse a value that is not of the `kind` that `user`, such as a function, needs."""
    if not isinstance(value, kind):
        raise InputError(f"{user} needs a {kind.__name__}, not {type(value).__name__}.")


def check_choice(value: Any, choices: Collection[str], what: str) -> None:
    """Refuse a value that is not among `choices`; `what` is its kind, such as "method"."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {what} {value!r}. {suggestion(str(value), choices)}")


def whole_number(value: Any, what: str, least: int = 0) -> int:
    """Return `value` as an int of at least `least`; `what` names it in the error."""
    number = finite_number(value, what)
    if not number.is_integer() or number < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_state(name: str, states: Sequence[str], place: str) -> None:
    """Refuse a name that is not among `states`; `place` says where it was met."""
    if name not in states:
        raise InputError(f"{place} names {name!r}, not a state. {suggestion(str(name), states)}")


def by_name(values: Any, what: str, names: Sequence[str] = ()) -> dict[str, Any]:
    """Return a mapping with its keys spelt as in `names`; `what` names it in the error."""
    if not hasattr(values, "keys"):
        raise InputError(f"{what} must be a dictionary from names to numbers, not {values!r}.")
    if (given := dict(values)).keys() <= set(names):  # A filter comes this way at every step.
        return given
    # Python respells some letters in dict(µ=1), and leaves them alone in a string.
    spelling = {normalize("NFKC", name): name for name in names} | {name: name for name in names}
    return {spelling.get(key, key): value for key, value in given.items()}


def start_vector(states: Sequence[str], start: Values, what: str = "start") -> Array:
    """Order `start` as `states`; a state left out is 0."""
    vector = np.zeros(len(states))
    for name, value in by_name(start, f"The {what}", states).items():
        check_state(name, states, f"The {what}")
        vector[states.index(name)] = non_negative_number(value, f"The {what} of {name!r}")
    return vector


def parameter_vector(names: Sequence[str], params: Values) -> Array:
    """Order `params` as `names`, each a finite number."""
    given = parameters_by_name(names, params)
    return np.array([finite_number(given[name], f"The parameter {name!r}") for name in names])


def parameters_by_name(names: Sequence[str], params: Mapping[str, Any]) -> dict[str, Any]:
    """Return `params`, refusing any of `names` that is missing and any that no rate uses."""
    given = by_name(params, "The parameters", names)
    if given.keys() == set(names):
        return given
    missing = [name for name in names if name not in given]
    unused = [name for name in given if name not in names]
    faults = []
    if missing:
        faults.append(
            f"No value for {', '.join(map(repr, missing))}: "
            "a name in a rate that is not a state is a parameter."
        )
    for name in unused:
        hint = suggestion(str(name), missing or names)
        if name in CONSTANTS:
            hint = f"In a rate, {name} has a fixed meaning; choose another name."
        faults.append(f"The model does not use the parameter {name!r}. {hint}")
    raise InputError(" ".join(faults))


def time_grid(times: ArrayLike, *, open_ended: bool = False) -> Array:
    """Return the output times, which must increase. Only an `open_ended` last may be infinite."""
    try:
        given = np.asarray(times)
        dated = (
            any(isinstance(t, _DATES) for t in given.flat) if given.dtype.kind in "mMO" else False
        )
        grid = given if dated else given.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"The times must be numbers, not {reprlib.repr(times)}.") from None
    if dated:
        raise InputError(
            "The times must be numbers in the unit of the rates, not dates or durations. For "
            "rates per day, pass (dates - dates[0]) / np.timedelta64(1, 'D')."
        )
    if grid.ndim != 1 or grid.size == 0:
        raise InputError("The times must be a list of output times, such as [0, 1, 2].")
    finite = np.isfinite(grid[:-1] if open_ended and grid.size > 1 and grid[-1] > 0 else grid)
    if np.count_nonzero(finite) < finite.size:
        place = int(np.argmin(finite))
        raise InputError(f"The times must be finite, but times[{place}] is {grid[place]}.")
    if np.count_nonzero(backwards := grid[1:] <= grid[:-1]):
        place = int(np.argmax(backwards)) + 1
        raise InputError(
            f"The times must increase, but times[{place}] = {grid[place]:g} "
            f"follows {grid[place - 1]:g}."
        )
    return grid


def solver_times(times: ArrayLike, *, open_ended: bool = False) -> Array:
    """Return the `time_grid` of a solver whose start holds at the first time."""
    grid = time_grid(times, open_ended=open_ended)
    if len(grid) == 1 and grid[0] > 0:
        warn(
            "The start holds at times[0], so with one time the result is the start itself. "
            f"To run from 0, pass times=[0, {grid[0]:g}]."
        )
    return grid
