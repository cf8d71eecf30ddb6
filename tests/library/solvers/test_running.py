"""Ctrl-C, progress and memory."""

import signal
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest

from stochepi import SDE, Flow, InputError, Model, gillespie, solve_sde
from stochepi.solvers import running

ERASE_LINE = "\x1b[2K"
ARRIVALS = Model(["X"], [Flow(None, "X", "r")])
chain = partial(gillespie, ARRIVALS, {}, {"r": 1}, seed=1, max_events=10**12)
equation = partial(solve_sde, ARRIVALS.perturb(r=1), {}, {"r": 1}, seed=1, dt=1)
both = pytest.mark.parametrize("run", [chain, equation], ids=["chain", "equation"])


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.delenv("STOCHEPI_PROGRESS", raising=False)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(running, "QUIET_SECONDS", 0)
    # Progress is shown when the loop pauses, and a short run might end before it does.
    monkeypatch.setattr("stochepi.solvers.kernels.workspace.FIRST_ROUNDS", 1)


def free_memory(monkeypatch, size):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=size))


@both
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_run_that_would_take_many_minutes(run, threads):
    before, alive = run([0, 9], paths=3)["X"], set(threading.enumerate())
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    ctrl_c = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            ctrl_c.start()
            run([0, 5e9], paths=256, threads=threads)
    finally:
        ctrl_c.cancel()
        ctrl_c.join()
        signal.signal(signal.SIGINT, previous)
    assert set(threading.enumerate()) <= alive
    assert (run([0, 9], paths=3)["X"] == before).all()


def test_ctrl_c_cancels_the_parts_that_an_executor_has_not_begun(monkeypatch):
    def interrupt(pending, *_):
        parts.extend(pending)
        raise KeyboardInterrupt

    parts, busy = [], threading.Event()
    monkeypatch.setattr(running, "wait", interrupt)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(busy.wait, 60)
        with pytest.raises(KeyboardInterrupt):
            chain([0, 1], paths=1000, executor=pool)
        busy.set()
    assert len(parts) == 8 and all(part.cancelled() for part in parts)


def test_threads_and_an_executor_are_not_combined():
    with ThreadPoolExecutor(1) as pool, pytest.raises(InputError, match="not both"):
        chain([0, 1], threads=2, executor=pool)


@both
@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_run_shows_progress_and_then_wipes_it(run, threads, impatient, capsys):
    run([0, 1000], paths=4, threads=threads)
    shown = capsys.readouterr()
    assert "Simulating" in shown.err and "100%" in shown.err
    assert shown.err.endswith(ERASE_LINE) and not shown.out


def test_a_short_run_is_quiet(impatient, monkeypatch, capsys):
    monkeypatch.setattr(running, "QUIET_SECONDS", 3600)
    chain([0, 1000])
    assert not capsys.readouterr().err


def test_progress_can_be_turned_off(impatient, monkeypatch, capsys):
    monkeypatch.setenv("STOCHEPI_PROGRESS", "0")
    chain([0, 1000])
    assert not capsys.readouterr().err


@pytest.mark.parametrize("interactive", [True, False])
def test_a_notebook_run_in_batch_stores_no_progress(interactive, impatient, monkeypatch, capsys):
    shell = SimpleNamespace(parent_header={"content": {"allow_stdin": interactive}})
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    chain([0, 1000])
    assert bool(capsys.readouterr().err) == interactive


@both
def test_a_result_too_large_for_memory_is_refused(run):
    with pytest.raises(InputError, match=r"would take 8,0\d\d,\d\d\d\.\d GB .* fewer paths"):
        run(range(1000), paths=10**12)


def test_a_delay_too_large_for_memory_is_refused(monkeypatch):
    free_memory(monkeypatch, 5e7)
    with pytest.raises(InputError, match=r"delays would take 0\.1 GB .* larger dt"):
        solve_sde(SDE(ARRIVALS).delay("r", of="X", lag=1), {}, {}, [0, 1], dt=1e-5)


def test_a_table_of_events_too_large_for_memory_is_refused(monkeypatch):
    result = chain([0, 1e6])
    free_memory(monkeypatch, 5e7)
    with pytest.raises(InputError, match=r"events would take 0\.1 GB"):
        result.events()


@both
def test_memory_is_that_of_the_output(run):
    run([0, 1])
    tracemalloc.start()
    try:
        result = run(range(0, 2000, 2), paths=1000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.1 * result["X"].nbytes


def test_a_log_file_gets_nothing_from_the_progress_bar(impatient, monkeypatch, capsys):
    monkeypatch.delenv("FORCE_COLOR")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    chain([0, 1000])
    assert not capsys.readouterr().err
