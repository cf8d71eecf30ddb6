import re

import numpy as np
import pytest

from stochepi import SDE, Flow, InputError, Model, SolverError, gillespie, solve_sde

DEATH = Model(["X"], [Flow("X", None, "r * X")])
NOISY = DEATH.perturb(r=0.1)
FED_BACK = SDE(Model.from_equations({"X": "r * past"}))
LAGGED = FED_BACK.delay("past", of="X", lag=1)
SWITCHED = SDE(DEATH).switching("r", [[0, 1], [1, 0]])
BASE = {"start": {"X": 5}, "params": {"r": 1}, "times": [0, 1], "seed": 1}


def chain(model=DEATH, **changes):
    return gillespie(model, **BASE | changes)


def equation(sde=NOISY, **changes):
    return solve_sde(sde, **BASE | {"dt": 0.1} | changes)


def spread(kernel):
    return FED_BACK.distributed_delay("past", of="X", kernel=kernel, upto=1)


def switched(rates):
    return {"sde": SDE(DEATH).switching("r", rates), "params": {"r": [1, 2]}}


@pytest.mark.parametrize("solver", [chain, equation])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": {"Y": 1}}, "names 'Y', not a state"),
        ({"start": {"X": -1}}, "start of 'X' is negative"),
        ({"start": [5]}, "dictionar"),
        ({"params": {}}, "No value for 'r'"),
        ({"params": {"r": 1, "s": 2}}, "does not use the parameter 's'"),
        ({"params": {"r": np.nan}}, "'r' must be finite"),
        ({"times": [0, 2, 1]}, "times must increase"),
        ({"times": []}, "list of output times"),
        ({"times": "soon"}, "times must be numbers"),
        ({"times": [0, np.inf, np.inf]}, "times must be finite"),
        ({"paths": 0}, "`paths` must be a whole number of at least 1"),
        ({"paths": 2.5}, "`paths` must be a whole number"),
        ({"seed": -1}, "`seed` must be a whole number"),
        ({"threads": 0}, "`threads` must be a whole number"),
        ({"executor": "dask"}, "client.get_executor()"),
        ({"integrals": ["X"]}, "`integrals` is a dictionary"),
        ({"integrals": {"X": "X"}}, "two things called 'X'"),
        ({"integrals": {"a b": "X"}}, "cannot name a record"),
        ({"integrals": {"a": "Y"}}, "No value for 'Y'"),
        ({"integrals": {"a": "sqrt(X - 9)"}}, "formula of 'a' is undefined"),
        ({"discount": 0.1}, "`discount` applies to `integrals`"),
    ],
)
def test_both_solvers_refuse_bad_input(solver, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        solver(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": NOISY}, "needs a Model, not SDE"),
        ({"start": {"X": 0.5}}, "start of 'X' must be a whole number"),
        ({"start": {"X": 1e16}}, "at most 1e+15"),
        ({"stop": "X"}, "not a condition"),
        ({"stop": "t > 1"}, "cannot depend on t"),
        ({"integrals": {"a": "t"}}, "To discount, use `discount`"),
        ({"peaks": {"a": "sqrt(X - 4)"}, "times": [0, 99]}, "formula of 'a' is undefined"),
        ({"max_events": 0}, "`max_events` must be a whole number"),
        ({"model": Model(["X"], [Flow(None, "X", "r % t")])}, "cannot bound"),
    ],
)
def test_gillespie_refuses_bad_input(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        chain(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sde": "dX = dW"}, "needs an SDE or a Model"),
        ({"method": "milstien"}, "Did you mean 'milstein'?"),
        ({"times": [0, np.inf]}, "times must be finite"),
        ({"dt": 0}, "step must be positive"),
        ({"dt": 1e-11}, "more than 1e+10 steps"),
        ({"noise_dt": 0.03}, "whole steps of `noise_dt`"),
        ({"noise_dt": 0.2}, "whole steps of `noise_dt`"),
        ({"brownian": True, "integrals": {"W1": "X"}}, "two things called 'W1'"),
        ({"history": {"X": 1}}, "needs an SDE with a delay"),
        ({"sde": LAGGED, "history": np.exp}, "`history` is a dictionary"),
        ({"sde": LAGGED, "history": {"Y": 1}}, "history names 'Y'"),
        ({"sde": LAGGED, "history": {"X": lambda t: np.nan}}, "X at t = -0.1 must be finite"),
        ({"sde": LAGGED, "dt": 1e-7}, "0 to 1,000,000 steps"),
        ({"sde": FED_BACK.delay("past", "X", -1)}, "0 to 1,000,000 steps"),
        ({"sde": FED_BACK.delay("past", "X", "X")}, "lag of 'past' must be constant"),
        ({"sde": FED_BACK.delay("past", "past", 1)}, "itself delayed"),
        ({"sde": FED_BACK.delay("past", "log(X)", 1), "history": {"X": 0}}, "not finite on the"),
        ({"sde": spread("1 / tau")}, "no finite integral"),
        ({"sde": spread("tau**-1.5")}, "no finite integral"),
        ({"sde": spread("sqrt(0.5 - tau)")}, "no finite integral"),
        ({"sde": spread("X")}, "kernel of 'past' must be constant"),
        ({"sde": SWITCHED}, "needs a list of 2 values"),
        ({"sde": SWITCHED, "params": {"r": [1, "2"]}}, "The values of 'r' must be numbers"),
        ({"sde": SWITCHED, "start": {"regime": 2}, "params": {"r": [1, 2]}}, "regimes are 0 to 1"),
        (switched([[0, -1], [1, 0]]), "cannot be negative"),
        (switched([[0.9, 0.1], [0.2, 0.8]]), "must sum to 0"),
        (switched([[0, "X"], [1, 0]]), "switching rate must be constant"),
        (switched([[0, 1e6], [1, 0]]), "reduce dt"),
        ({"sde": SDE(DEATH).mean_reverting("r", "X", 1, 1), "params": {}}, "as its start"),
    ],
)
def test_solve_sde_refuses_bad_input(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        equation(**changes)


@pytest.mark.parametrize(
    ("sde", "r", "reason"),
    [
        (SDE(DEATH, [{"X": "X"}, {"X": 1}]), 1, "W1 and W2 do not commute"),
        (SDE(DEATH, [{"X": "floor(X)"}]), 1, "has no derivative"),
        (DEATH.demographic_noise(), 1, "demographic noise"),
        (NOISY.jumps(1, {"X": 1}), 1, "jumps"),
        (LAGGED.perturb(r=1), 1, "depends on 'past'"),
        (SWITCHED.equilibrium_noise(X=("r", 0)), [1, 2], "depends on 'r'"),
    ],
)
def test_milstein_is_refused_where_it_would_not_have_order_one(sde, r, reason):
    with pytest.raises(InputError, match=f"{reason}.*method='euler'"):
        equation(sde, params={"r": r}, method="milstein")


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("r * (X - 7.5)", "Flow culling has the rate -2.5 at t = 0 .* X = 5"),
        ("r * sqrt(X - 7)", "Flow culling has the rate nan"),
        ("r / (X - 5)", "Flow culling has the rate inf"),
        ("100 * r", "Flow culling would take X below zero at t = "),
    ],
)
@pytest.mark.parametrize("threads", [1, 2])
def test_a_bad_flow_is_named(rate, message, threads):
    model = Model(["X"], [Flow(None, "X", "2.5"), Flow("X", None, rate, name="culling")])
    with pytest.raises(SolverError, match=message):
        chain(model, paths=300, threads=threads)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("stop", [None, "X < 0"])
def test_an_overdraft_on_one_path_of_many_names_that_path_and_its_flow(threads, stop):
    model = Model(["X", "Y"], [Flow(None, "Y", "9"), Flow("X", None, "r", name="culling")])
    rates = np.where(np.arange(300) == 217, 100, 0)
    with pytest.raises(SolverError, match=r"Flow culling would take X below .* on path 217\."):
        chain(model, params={"r": rates}, paths=300, threads=threads, stop=stop)


@pytest.mark.parametrize("rate", ["r", "r * (X + 1)", "r * X", "r * X**-1"])
@pytest.mark.parametrize("paths", [1, 9])
def test_an_overdraft_is_seen_whatever_the_rate(rate, paths):
    # Five can be taken one at a time in proportion to the count, but not two at a time.
    model = Model(["X"], [Flow({"X": 2}, None, rate, name="pairs")])
    with pytest.raises(SolverError, match="Flow pairs would take X below zero"):
        chain(model, times=[0, np.inf], paths=paths)


def test_an_explosion_meets_the_limit_on_events():
    explosive = Model(["X"], [Flow("X", {"X": 2}, "r * X**2")])
    with pytest.raises(SolverError, match=r"limit of 20,000,000 events .* may explode"):
        chain(explosive, times=[0, 100])


def test_the_limit_on_events_is_exact():
    assert chain(times=[0, np.inf], max_events=5).event_count[0] == 5
    with pytest.raises(SolverError, match="limit of 4 events"):
        chain(times=[0, np.inf], max_events=4)


def test_a_count_too_large_to_be_exact_is_an_error():
    with pytest.raises(SolverError, match="no longer exact"):
        chain(Model(["X"], [Flow(None, {"X": 10**15}, "r")]), times=[0, 100])


def test_an_overflow_gives_the_time_and_suggests_a_smaller_step():
    # Each step multiplies X by −999, and the product r X overflows on the 103rd.
    with pytest.raises(SolverError, match=r"X overflowed .* t = 103 .* smaller step than dt = 1\."):
        equation(DEATH, params={"r": 1000}, times=[0, 500], dt=1)


def test_a_nan_says_which_state_had_gone_negative():
    with pytest.raises(SolverError, match=r"undefined at t = .* had taken X below zero"):
        equation(SDE(DEATH, [{"X": "sqrt(X)"}]), times=[0, 100])


@pytest.mark.parametrize("nu", [-1, 1e6])
def test_a_bad_jump_rate_is_an_error(nu):
    with pytest.raises(SolverError, match="jump rate is negative, undefined or above 1000"):
        equation(NOISY.jumps("nu", {"X": 1}), params={"r": 1, "nu": nu})


def test_a_result_refuses_what_it_does_not_hold():
    with pytest.raises(InputError, match="Did you mean 'X'"):
        chain()["x"]
    with pytest.raises(InputError, match="no path 1; they run from 0 to 0"):
        chain().events(1)
