import errno
import os
import subprocess
import sys

import pytest

from stochepi import Flow, Model, gillespie
from stochepi.solvers.kernels import cache

SCRIPT = """
from stochepi import Flow, Model, gillespie
print(gillespie(Model(["X"], [Flow(None, "X", "r")]), {}, {"r": 99}, [0, 9], seed=1).final["X"][0])
"""


def arrivals(rate="r", r=99):
    return gillespie(Model(["X"], [Flow(None, "X", rate)]), {}, {"r": r}, [0, 9], seed=1)["X"][0, 1]


def compiled_files(folder):
    return {file: file.stat().st_mtime_ns for file in folder.rglob("*.nb?")}


@pytest.fixture
def forget(monkeypatch, tmp_path):
    """Use an empty folder. The function returned drops models from memory, as a restart would."""
    arrivals()
    loops = {key: value for key, value in cache._loaded.items() if callable(key)}
    monkeypatch.setenv("STOCHEPI_CACHE", str(tmp_path))

    def restart():
        monkeypatch.setattr(cache, "_loaded", dict(loops))

    restart()
    return restart


def test_a_model_is_compiled_once_whatever_its_parameters(forget, tmp_path):
    first, files = arrivals(), compiled_files(tmp_path)
    forget()
    assert arrivals() == first != arrivals(r=5)
    assert files and compiled_files(tmp_path) == files


def test_a_changed_formula_is_compiled_anew(forget):
    assert arrivals("2 * r") == arrivals(r=198) != arrivals("3 * r")


def flip_a_bit(content):
    # A third of the way in, a data file holds machine code, and numba sees nothing wrong.
    at = len(content) // 3
    return content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "kernel.py", "*.checksum"])
@pytest.mark.parametrize("damage", [flip_a_bit, lambda content: content[:-9]], ids=["bit", "cut"])
def test_a_damaged_file_is_replaced(forget, tmp_path, pattern, damage):
    expected = arrivals()
    damaged = {file: damage(file.read_bytes()) for file in tmp_path.rglob(pattern)}
    for file, content in damaged.items():
        file.write_bytes(content)
    forget()
    assert arrivals() == expected
    assert damaged and all(file.read_bytes() != content for file, content in damaged.items())
    healed = compiled_files(tmp_path)
    forget()
    assert arrivals() == expected and compiled_files(tmp_path) == healed


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
@pytest.mark.parametrize(
    "writer",
    ["pathlib.Path.write_bytes", "numba.core.caching.IndexDataCacheFile._save_data"],
)
def test_a_write_that_fails_costs_only_a_warning(forget, monkeypatch, writer, code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match=os.strerror(code)):
        patch.setattr(writer, fail)
        first = arrivals()
    forget()
    assert arrivals() == first


def test_a_folder_that_cannot_be_used_costs_only_a_warning(forget, monkeypatch, tmp_path):
    expected = arrivals()
    (tmp_path / "file").touch()
    monkeypatch.setenv("STOCHEPI_CACHE", str(tmp_path / "file" / "cache"))
    forget()
    with pytest.warns(UserWarning, match="Set STOCHEPI_CACHE"):
        assert arrivals() == expected


def test_names_never_reach_the_generated_code(forget, tmp_path):
    model = Model(["work", "lambda"], [Flow("work", "lambda", "count * work * β")])
    result = gillespie(model, {"work": 3}, {"count": 1, "β": 1}, [0, 99], seed=1)
    assert result.final["lambda"][0] == 3
    code = "".join(file.read_text() for file in tmp_path.rglob("kernel.py"))
    assert code and "lambda" not in code and "β" not in code


@pytest.mark.slow
def test_processes_share_a_folder_and_later_ones_compile_nothing(tmp_path):
    def start():
        settings = os.environ | {"STOCHEPI_CACHE": str(tmp_path)}
        return subprocess.Popen(
            [sys.executable, "-c", SCRIPT], env=settings, stdout=subprocess.PIPE
        )

    rivals = [start(), start()]
    assert [int(process.communicate()[0]) for process in rivals] == [arrivals()] * 2
    files = compiled_files(tmp_path)
    assert int(start().communicate()[0]) == arrivals()
    assert len(files) == 6 and compiled_files(tmp_path) == files
