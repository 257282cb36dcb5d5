"""Sweeps on mock clusters, whose GPUs are emulated."""

import sys
import threading
from collections import Counter
from contextlib import contextmanager

import pytest
from distributed import Client

import pdgsbr_gpu as pg
from bench import gpu_report
from pdgsbr_gpu.engine.backends import Machine
from pdgsbr_gpu.sweeps import dispatch, gpus, task
from pdgsbr_gpu.sweeps.gpus import Station, View, stations_of
from tests.emulator import fake_cupy
from tests.helpers import assert_same_draws, needs_compiler, small_model

pytestmark = [needs_compiler, pytest.mark.skipif(sys.platform != "linux", reason="the emulator's fibers need Linux")]
SHORT = {"chains": 4, "draws": 2, "tune": 1, "replicas": 1, "backend": "cuda", "progress": False}
WAVE = 16  # of the emulated GPU


def grid(cells):
    return pg.grid(pg.Prior(), {"alpha_own": list(range(1, cells + 1))})


@contextmanager
def mock_cluster(monkeypatch, devices, cores):
    monkeypatch.setattr(gpus, "usable_cores", lambda: frozenset(range(cores)))
    loopback = {"dashboard_address": "127.0.0.1:0"}
    with (
        fake_cupy.emulated(fake_cupy.build(), devices=devices) as gpu,
        Client(
            processes=False,
            n_workers=cores,
            threads_per_worker=1,
            memory_limit=0,  # or each worker holds this whole process against its share, and may pause for good
            dashboard_address=None,
            set_as_default=False,
            protocol="inproc://",
            scheduler_kwargs={"dashboard": False, **loopback},
            worker_dashboard_address="127.0.0.1:0",
        ) as client,
    ):
        yield gpu, client


@pytest.mark.parametrize(
    ("devices", "cores"), [(1, 8), (4, 8), *(pytest.param(count, 32, marks=pytest.mark.slow) for count in (1, 4))]
)
def test_each_gpu_has_one_task_at_a_time_and_full_launches(monkeypatch, devices, cores):
    together, running, seen = threading.Barrier(devices, timeout=60), Counter(), []

    def watched(*arguments):
        machine = arguments[4]
        running[machine.device] += 1
        together.wait()  # which passes only if every GPU is at work
        seen.append((machine.cores, running[machine.device]))
        task.run_batch(*arguments)
        running[machine.device] -= 1

    monkeypatch.setattr(sys.modules[__name__], "watched", watched, raising=False)
    monkeypatch.setattr(dispatch, "run_batch", run_watched)
    with mock_cluster(monkeypatch, devices, cores) as (gpu, client):
        result = pg.sweep(small_model(), grid(8 * devices), client=client, **SHORT)
    assert set(result["run"]["status"].values) == {"complete"}
    assert seen == [(cores // devices, 1)] * 2 * devices
    launches = [launch for launch in gpu.launches if launch.plan["sweeps"][0]]
    assert {(launch.device, launch.blocks) for launch in launches} == {(index, WAVE) for index in range(devices)}


def run_watched(*arguments):
    """Dask would copy a test's own function, and all that it refers to."""
    sys.modules[__name__].watched(*arguments)


def test_a_batch_written_in_parts_holds_the_standalone_fits(monkeypatch):
    monkeypatch.setattr("pdgsbr_gpu.run.driver.part_size", lambda *_: 2)
    with mock_cluster(monkeypatch, devices=2, cores=2) as (gpu, client):
        result = pg.sweep(small_model(), grid(7), client=client, device=1, **SHORT)
        assert {launch.device for launch in gpu.launches} == {1}
        for cell in (2, 6):
            assert_same_draws(
                pg.select(result, cell), pg.sample(small_model(prior=list(grid(7).values())[cell]), **SHORT)
            )
        with pytest.raises(pg.BackendError, match="no worker has a GPU 5"):
            pg.sweep(small_model(), grid(2), client=client, device=5, **SHORT)


def test_workers_that_each_see_their_own_gpu_first():
    """As dask-cuda starts them, on two machines. A third worker sees a GPU that has a driver already."""
    cores = frozenset(range(16))
    views = {
        "a": View("one", cores, ["x", "y"]),
        "b": View("one", cores, ["y", "x"]),
        "c": View("one", cores, ["x"]),
        "d": View("two", cores, ["x", "y"]),
    }
    expected = [Station("a", Machine(8, 0)), Station("b", Machine(8, 0)), Station("d", Machine(16, 0))]
    assert stations_of(views, dict.fromkeys(views, 1), None, None) == expected
    assert stations_of({"d": views["d"]}, {"d": 4}, None, 6) == [Station("d", Machine(3, index)) for index in (0, 1)]


def test_the_report_says_how_each_step_ended(monkeypatch, tmp_path):
    def script(text, seconds=60):
        return [sys.executable, "-uc", text], seconds

    steps = {"Slow": script("while True: pass", 0.2), "Self-test": script("exit('no GPU')"), "Tests": script("pass")}
    monkeypatch.setattr(gpu_report, "STEPS", {"Good": script("print(6 * 7)"), **steps})
    monkeypatch.setattr(sys, "argv", ["", "-o", str(tmp_path / "results.md")])
    assert gpu_report.main() == 1
    text = (tmp_path / "results.md").read_text()
    assert all(words in text for words in ("Good: passed", "42", "Slow: STOPPED", "Self-test: FAILED", "no GPU"))
    assert "Tests" not in text
