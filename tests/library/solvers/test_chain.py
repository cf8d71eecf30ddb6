import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from stochepi import BirthDeath, Flow, Model, gillespie

N, START, PARAMS = 12, {"S": 10, "I": 2}, {"beta": 2.0, "gamma": 1.0}
SIS = Model(["S", "I"], [Flow("S", "I", "beta * S * I / 12"), Flow("I", "S", "gamma * I")])
DEATH = Model(["X"], [Flow("X", None, "mu * X")])
RECORDS = {"integrals": {"healthy": "S", "ill": "I"}, "peaks": {"peak": "I / N"}}


def index(s, i):
    return s * (N + 1) + i


@pytest.fixture(scope="module")
def generator():
    """The SIR chain's generator matrix, written without the library."""
    q = np.zeros(((N + 1) ** 2,) * 2)
    for s in range(N + 1):
        for i in range(1, N + 1 - s):
            q[index(s, i), index(s, i - 1)] = PARAMS["gamma"] * i
            if s:
                q[index(s, i), index(s - 1, i + 1)] = PARAMS["beta"] * s * i / N
    return q - np.diag(q.sum(axis=1))


def test_the_joint_law_solves_the_master_equation(sir, generator, assert_law):
    times = [0, 0.2, 1, 3, 8]
    result = gillespie(sir, START, PARAMS, times, paths=200_000, seed=1)
    assert (result["S"] + result["I"] + result["R"] == N).all()
    for k, t in enumerate(times[1:], start=1):
        law = expm(generator * t)[index(10, 2)]
        assert_law(index(result["S"][:, k], result["I"][:, k]), law)


def test_discounted_integrals_match_the_resolvent(sir, generator, assert_mean):
    result = gillespie(
        sir, START, PARAMS, [5, 7, np.inf], paths=50_000, seed=2, discount=0.3, **RECORDS
    )
    shifted = 0.3 * np.eye(len(generator)) - generator
    for name, height in zip(("healthy", "ill"), divmod(np.arange(169), N + 1), strict=True):
        for_ever = np.linalg.solve(shifted, height)
        so_far = for_ever - expm(-2 * shifted) @ for_ever
        assert_mean(result[name][:, 1:], [so_far[index(10, 2)], for_ever[index(10, 2)]])


def test_the_law_and_extinction_time_match_birth_death(assert_law, assert_mean):
    ill = np.arange(N + 1)
    chain = BirthDeath(1.5 * ill * (N - ill) / N, ill)
    params = {"beta": 1.5, "gamma": 1}
    result = gillespie(SIS, START, params, [0, 1, 10, np.inf], paths=50_000, seed=3)
    for sample, law in zip(result["I"].T[1:3], chain.distribution(2, [1, 10]), strict=True):
        assert_law(sample, law)
    assert result.ended.all()
    assert_mean(result.end_time, chain.mean_extinction_time()[2])


def test_a_flow_may_move_several_individuals(assert_law):
    pairs = Model(["A", "B"], [Flow({"A": 2}, {"B": 3}, "floor(A / 2)")])
    result = gillespie(pairs, {"A": 21}, {}, [0, 1], paths=20_000, seed=4)
    assert (3 * result["A"] + 2 * result["B"] == 63).all()
    assert_law(result.final["B"] // 3, stats.binom.pmf(range(11), 10, 1 - np.exp(-1)))


def test_each_of_many_flows_gets_its_share(assert_law):
    flows = [Flow("X", {"Y": k + 1}, f"{k % 4} * X") for k in range(40)]
    result = gillespie(Model(["X", "Y"], flows), {"X": 1}, {}, [0, np.inf], paths=50_000, seed=5)
    assert_law(result.final["Y"] - 1, np.arange(40) % 4 / 60)


def test_an_absorbed_path_ends_at_its_last_event(assert_distribution):
    result = gillespie(DEATH, {"X": 3}, {"mu": 2}, [0, 1, 1e300], paths=20_000, seed=6)
    assert (result.event_count == 3).all()
    assert_distribution(result.end_time, lambda t: (1 - np.exp(-2 * t)) ** 3)


def test_a_path_that_has_not_ended_says_so():
    result = gillespie(DEATH, {"X": 3}, {"mu": 2}, [0, 1], paths=500, seed=6)
    np.testing.assert_array_equal(result.ended, result.final["X"] == 0)
    np.testing.assert_array_equal(result.end_time == 1, ~result.ended)
    assert 0 < result.ended.sum() < 500


def test_an_empty_population_is_absorbed_at_the_start(sir):
    result = gillespie(sir, {}, PARAMS, [2, 3], seed=1)
    assert (result.ended[0], result.end_time[0], result.event_count[0]) == (True, 2, 0)


def test_stop_freezes_a_path_and_its_integrals(assert_mean):
    walk = Model(["X"], [Flow(None, "X", "2"), Flow("X", None, "1")])
    options = {"stop": "X == 0 or X >= top", "integrals": {"clock": "1"}}
    result = gillespie(walk, {"X": 2}, {"top": 5}, [0, np.inf], paths=20_000, seed=7, **options)
    assert set(result.final["X"]) == {0, 5}
    assert_mean(result.final["X"] == 5, (1 - 0.5**2) / (1 - 0.5**5))  # the gambler's ruin
    np.testing.assert_allclose(result.final["clock"], result.end_time, rtol=1e-12)
    at_once = gillespie(walk, {"X": 9}, {"top": 5}, [0, 1], seed=7, **options)
    assert at_once["X"].tolist() == [[9, 9]] and at_once.end_time[0] == 0


@pytest.mark.parametrize("discount", [0, 1e-12, 0.05, 4, -0.2])
def test_the_table_of_events_accounts_for_every_record(sir, discount):
    times = np.linspace(1, 7, 13)
    result = gillespie(sir, START, PARAMS, times, paths=300, seed=8, discount=discount, **RECORDS)
    for path in (0, 127, 128, 299):
        table = result.events(path)
        assert len(table) == result.event_count[path] + 1
        assert (table["flow"] == "S -> I").sum() == 10 - result.final["S"][path]
        rows = np.searchsorted(table.index, times, side="right") - 1
        np.testing.assert_array_equal(result["I"][path], table["I"].iloc[rows])
        np.testing.assert_array_equal(result["peak"][path], table["I"].cummax().iloc[rows] / N)
        for k, t in enumerate(times):
            edges = np.minimum(np.append(table.index, t), t) - times[0]
            worth = -np.expm1(-discount * edges) / discount if discount else edges
            assert result["healthy"][path, k] == pytest.approx(np.diff(worth) @ table["S"], 1e-12)


def test_output_times_do_not_change_a_path(sir):
    coarse = gillespie(sir, START, PARAMS, [0, 2], paths=200, seed=9)
    fine = gillespie(sir, START, PARAMS, np.linspace(0, 4, 401), paths=200, seed=9)
    np.testing.assert_array_equal(coarse["I"], fine["I"][:, [0, 200]])


def test_large_counts_stay_exact():
    result = gillespie(DEATH, {"X": 10**15}, {"mu": 1e-13}, [0, 1], paths=5, seed=1)
    np.testing.assert_array_equal(10**15 - result.final["X"], result.event_count)
    assert result.event_count.min() > 50


def test_a_result_becomes_a_table(sir):
    result = gillespie(sir, START, PARAMS, [0, 1, 2], paths=4, seed=1, **RECORDS)
    frame = result.to_frame()
    assert list(frame) == ["S", "I", "R", "healthy", "ill", "peak"]
    assert frame.index.names == ["path", "time"] and frame["I"].dtype == np.int64
    assert frame.loc[3, "ill"].tolist() == result["ill"][3].tolist()
    assert "peak" in result and "E" not in result
    assert repr(result) == "<4 paths of S, I, R, healthy, ill, peak at 3 times>"


@pytest.mark.parametrize("arrivals", ["3", "3 + cos(t)"], ids=["direct", "thinning"])
@pytest.mark.parametrize("times", [[0], [0, 1, 2]], ids=["start", "run"])
def test_a_path_among_many_fires_as_it_does_alone(arrivals, times):
    # A run fires by arithmetic on every flow, and a replay by looking up the one picked.
    flows = [
        Flow("A", "B", "never * A"),
        Flow(None, {"A": 3}, arrivals),
        Flow({"A": 2}, {"B": 1, "C": 5}, "A * (A - 1) / 9"),
        Flow("B", {"B": 2}, "never"),
        Flow("C", None, "C * idle / 4"),
        Flow("B", "A", "never * B"),
    ]
    model, start = Model(["A", "idle", "B", "C"], flows), {"A": 4, "idle": 2}
    result = gillespie(model, start, {"never": 0}, times, paths=200, seed=1)
    for path in (0, 63, 64, 127, 128, 199):
        events = result.events(path)
        alone = events.iloc[events.index.searchsorted(times, side="right") - 1]
        for state in model.states:
            assert result[state][path].tolist() == alone[state].tolist()
