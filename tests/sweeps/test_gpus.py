"""Sweeps on mock clusters, whose GPUs are emulated."""

import argparse
import sys
import threading
from collections import Counter
from contextlib import contextmanager

import numpy as np
import pytest
from distributed import Client

import pdgsbr_gpu as pg
from launch.slurm import job_options
from pdgsbr_gpu.engine.backends import Machine
from pdgsbr_gpu.engine.compiled.cuda import needs
from pdgsbr_gpu.sweeps import dispatch, gpus, task
from pdgsbr_gpu.sweeps.gpus import Station, View, stations_of
from tests.emulator import fake_cupy
from tests.helpers import assert_same_draws, needs_compiler, problem_for, small_model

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


def test_a_gpu_that_fails_is_retired_and_another_takes_its_batch(monkeypatch):
    with mock_cluster(monkeypatch, devices=2, cores=2) as (gpu, client):
        expected = pg.sweep(small_model(), grid(16), client=client, **SHORT)
        gpu.failing, gpu.launches = {0}, []
        with pytest.warns(pg.Notice, match="GPU 0 did not run.*goes on without that GPU"):
            result = pg.sweep(small_model(), grid(16), client=client, **SHORT)
    assert_same_draws(result, expected)
    assert sum(launch.device == 0 and launch.plan["sweeps"][0] > 0 for launch in gpu.launches) == 2  # with Dask's retry


def test_a_sweep_stops_once_every_gpu_has_failed_and_can_be_resumed(monkeypatch, tmp_path):
    with mock_cluster(monkeypatch, devices=2, cores=2) as (gpu, client):
        gpu.failing = {0, 1}
        with pytest.warns(pg.Notice) as said:
            pg.sweep(small_model(), grid(16), client=client, store=tmp_path / "s", **SHORT)
        assert any("Every GPU has failed" in str(one.message) for one in said)
        gpu.failing = ()
        assert set(pg.resume(tmp_path / "s", client=client, progress=False)["run"]["status"].values) == {"complete"}


def test_data_sets_of_unlike_shapes_share_a_launch_and_agree_with_native(monkeypatch):
    rng = np.random.default_rng(0)
    sets = [list(rng.normal(size=shape)) for shape in [(2, 20), (1, 70), (4, 33)]]
    model, options = (
        pg.Model(sets[0], pg.Polynomial(1), initial="condition"),
        SHORT | {"data": sets, "draws": 4, "tune": 2},
    )
    with mock_cluster(monkeypatch, devices=1, cores=1) as (gpu, client):
        found, expected = (pg.sweep(model, client=client, **options | {"backend": one}) for one in ("cuda", "native"))
    assert max(launch.blocks for launch in gpu.launches) > options["chains"]
    for name in ("theta", "p"):
        np.testing.assert_allclose(found["posterior"][name], expected["posterior"][name], atol=1e-6)


def test_a_sweep_is_refused_for_its_dearest_scenario_and_not_only_its_first(monkeypatch, tmp_path):
    models = {"cheap": small_model(noise="gaussian"), "dear": small_model()}
    monkeypatch.setattr(needs, "_WARP_SLOWDOWN", 1e9 / problem_for(models["cheap"], 1).most_work)
    with mock_cluster(monkeypatch, devices=1, cores=1) as (gpu, client):
        gpu.watchdog = True
        pg.sweep(models["cheap"], grid(1), client=client, **SHORT)
        with pytest.raises(pg.BackendError, match="watchdog"):
            pg.sweep(models, grid(1), client=client, store=tmp_path / "s", **SHORT)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_slurm_job_asks_for_its_gpus_and_for_room_to_compile():
    jobs = pytest.importorskip("dask_jobqueue.slurm")
    options = job_options(argparse.Namespace(cores=16, gpus=4, memory=None))
    script = jobs.SLURMJob("tcp://127.0.0.1:1", **options).job_script()
    for words in ("--gres=gpu:4", "--mem=16G", "--nworkers 4", "--nthreads 4", "--memory-limit 4.00GiB"):
        assert words in script
    with pytest.raises(ValueError, match="--memory 8GiB or more"):
        job_options(argparse.Namespace(cores=16, gpus=4, memory="4GB"))
