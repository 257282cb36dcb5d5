"""Real processes, killed at random moments; real clusters, all on loopback."""

import contextlib
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

import pdgsbr_gpu as pg
from bench.shared.cases import LYNX_REGIONS
from tests.helpers import (
    COMMAND,
    ROOT,
    assert_same_draws,
    free_port,
    needs_compiler,
    public_data,
    run_command,
    wait_for,
)

pytestmark = [needs_compiler, pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")]
FIT = [
    "fit",
    ROOT / "tests/reference/example2.csv",
    "--tau",
    "paper",
    "--replicas",
    1,
    "--draws",
    60_000,
    "--chains",
    2,
    "--thin",
    2,
    "--cores",
    1,
]
SPEC = (
    "[data]\nexample = 2\n[prior]\ntau = [1e-3, 1e-3]\n[sample]\nchains = 2\ndraws = {}\nthin = "
    "20\nreplicas = 1\n[grid]\nalpha_own = [1, 2, 3, 4]\n"
)
EVERYTHING = ["posterior", "predictions", "sample_stats", "results", "run"]


@pytest.fixture
def start():
    """Starts a process in a session of its own, and ends all of that session afterwards."""
    started = []

    def run(*words, **options):
        started.append(
            subprocess.Popen(list(map(str, words)), start_new_session=True, stdout=subprocess.DEVNULL, **options)
        )
        return started[-1]

    yield run
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def some_way_in(store):
    """Returns at a random moment after the first draws have been written."""
    wait_for(lambda: any(store.glob("posterior/theta/c.*")))
    print("waiting", delay := random.uniform(0, 0.5))
    time.sleep(delay)


def state_of(store):
    return json.loads(run_command("inspect", store, "--json").stdout)["status"]


@pytest.fixture(scope="module")
def whole_fit():
    model = pg.Model(pg.read_series(FIT[1]), prior=pg.Prior.paper())
    return pg.sample(model, replicas=1, draws=60_000, chains=2, thin=2, progress=False)


@pytest.mark.slow
@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, -15), (signal.SIGINT, 130)])
def test_a_fit_survives_a_signal(start, whole_fit, tmp_path, number, status):
    store = tmp_path / "fit.zarr"
    process = start(*COMMAND, *FIT, "--store", store)
    some_way_in(store)
    process.send_signal(signal.SIGSTOP)  # so that it cannot finish during these checks
    with pytest.raises(pg.InputError, match=f"being written by process {process.pid}"):
        pg.resume(store)
    running = pg.open_trace(store)
    assert_same_draws(running, whole_fit.isel(draw=slice(running["posterior"].sizes["draw"]), missing_dims="ignore"))

    process.send_signal(number)
    process.send_signal(signal.SIGCONT)
    assert process.wait() == status
    assert state_of(store) == "interrupted"
    assert number == signal.SIGKILL or pg.open_trace(store)["posterior"].sizes["draw"] > 0
    assert_same_draws(pg.resume(store, progress=False), whole_fit)


@pytest.fixture(scope="module")
def whole_sweep(tmp_path_factory):
    """On one worker."""
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "spec.toml").write_text(SPEC.format(3000))
    assert run_command("sweep", folder / "spec.toml", "--store", folder / "whole.zarr", "--cores", 1).returncode == 0
    return folder / "spec.toml", pg.open_trace(folder / "whole.zarr")


def busiest_child(process):
    children = psutil.Process(process.pid).children(recursive=True)
    for child in children:
        child.cpu_percent()
    time.sleep(0.2)
    return max(children, key=lambda child: child.cpu_percent())


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["worker", "client", "Ctrl-C"])
def test_a_sweep_survives(start, whole_sweep, tmp_path, victim):
    (spec, whole), store = whole_sweep, tmp_path / "sweep.zarr"
    process = start(*COMMAND, "sweep", spec, "--store", store, "--cores", 3)
    wait_for(
        lambda: (
            any(store.glob("run/status/private/checkpoint*"))
            or (store.exists() and "running" in pg.open_trace(store)["run"]["status"].values.tolist())
        )
    )
    time.sleep(random.uniform(0, 0.7))
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    assert {c.laddr.ip for one in family for c in one.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    if victim == "worker":
        busiest_child(process).kill()
        assert process.wait() == 0
    else:
        process.kill() if victim == "client" else os.killpg(process.pid, signal.SIGINT)
        assert process.wait() == (-9 if victim == "client" else 130)
        assert state_of(store) == "interrupted"
        assert run_command("resume", store).returncode == 0
    assert_same_draws(pg.open_trace(store), whole, EVERYTHING)


def worker_ids(process):
    children = psutil.Process(process.pid).children(recursive=True)
    return {child.pid for child in children if child.status() != "zombie" and "spawn_main" in "".join(child.cmdline())}


@pytest.mark.slow
@pytest.mark.parametrize("how", ["after a worker was replaced", "under the launcher"])
def test_ctrl_c_stops_a_long_sweep_at_a_checkpoint(start, tmp_path, how):
    (tmp_path / "spec.toml").write_text(SPEC.format(300_000))
    store = tmp_path / "s.zarr"
    sweep = "sweep", tmp_path / "spec.toml", "--store", store
    if how == "under the launcher":
        process = start(sys.executable, "-m", "launch.local", "--workers", 1, "--", *sweep, cwd=ROOT)
    else:
        process = start(*COMMAND, *sweep, "--cores", 1)
    wait_for(lambda: store.exists() and "running" in pg.open_trace(store)["run"]["status"].values.tolist())
    if how != "under the launcher":
        [first] = worker_ids(process)
        os.kill(first, signal.SIGKILL)
        [second] = wait_for(lambda: worker_ids(process) - {first})
        wait_for(lambda: psutil.Process(second).cpu_times().user > 6)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(60) == 130
    assert state_of(store) == "interrupted"
    assert any(store.glob("run/status/private/checkpoint*"))
    assert not (store / "run/status/private/claim.json").exists()


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["worker", "scheduler"])
def test_a_sweep_whose_cluster_is_gone_stops_and_says_so(start, tmp_path, victim):
    (tmp_path / "spec.toml").write_text(SPEC.format(300_000))
    store, port, dask = tmp_path / "s.zarr", free_port(), [sys.executable, "-m", "dask"]
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    scheduler = start(*dask, "scheduler", "--port", port, *quiet)
    worker = start(*dask, "worker", address, "--nthreads", 1, "--no-nanny", *quiet, cwd=tmp_path)
    process = start(
        *COMMAND,
        "sweep",
        tmp_path / "spec.toml",
        "--store",
        store,
        "--scheduler",
        address,
        stderr=subprocess.PIPE,
        text=True,
    )
    wait_for(lambda: store.exists() and "running" in pg.open_trace(store)["run"]["status"].values.tolist())
    worker.kill()
    if victim == "scheduler":
        scheduler.kill()
    err = process.communicate(timeout=120)[1]
    assert (process.returncode, "pdgsbr resume" in err, "Traceback" in err) == (1, True, False), err
    assert ("workers are gone" if victim == "worker" else "scheduler is gone") in err
    assert not (store / "run/status/private/claim.json").exists()


@pytest.mark.slow
def test_a_separate_scheduler_and_workers(start, whole_sweep, tmp_path):
    (spec, whole), port, dask = whole_sweep, free_port(), [sys.executable, "-m", "dask"]
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    start(*dask, "scheduler", "--port", port, *quiet)
    for threads in (1, 2):
        start(*dask, "worker", f"tcp://127.0.0.1:{port}", "--nthreads", threads, *quiet, cwd=tmp_path)
    result = run_command("sweep", spec, "--store", "sweep.zarr", "--scheduler", f"tcp://127.0.0.1:{port}", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert_same_draws(pg.open_trace(tmp_path / "sweep.zarr"), whole, EVERYTHING)


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import pdgsbr_gpu as pg\n"
        "print('start')\n"
        "result = pg.sweep(pg.Model(pg.simulate(2)), pg.grid(pg.Prior(), {'alpha_own': [1, 2]}), "
        "draws=5, tune=5, cores=1)\n"
        "print(result['posterior']['boi'].shape, __file__.endswith('script.py'))\n"
    )
    assert (
        subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True, timeout=200)
        == "start\n(2, 4, 5, 2) True\n"
    )


def launch(tmp_path, *words):
    (tmp_path / "spec.toml").write_text(SPEC.format(10))
    command = [sys.executable, "-m", *words, "--", "sweep", tmp_path / "spec.toml", "--store", tmp_path / "s.zarr"]
    result = subprocess.run(list(map(str, command)), cwd=ROOT, capture_output=True, text=True, timeout=240)
    assert result.returncode == 0, result.stderr
    assert pg.open_trace(tmp_path / "s.zarr")["run"]["draws_done"].values.tolist() == [10] * 4
    return result.stdout


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_the_local_launcher_with_tls(tmp_path):
    certificate, key = tmp_path / "cluster.pem", tmp_path / "cluster.key"
    options = ["-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=dask", "-out", certificate, "-keyout", key]
    subprocess.run(["openssl", "req", *options], check=True, capture_output=True)
    assert "tls://127.0.0.1" in launch(tmp_path, "launch.local", "--workers", 1, "--tls", certificate, certificate, key)


@pytest.mark.slow
@pytest.mark.skipif(
    "PDGSBR_TEST_SLURM" not in os.environ, reason="needs a SLURM to submit to; .ci/with-slurm starts one"
)
def test_the_slurm_launcher(tmp_path):
    launch(tmp_path, "launch.slurm", "--interface", "lo", "--cores", 1, "--memory", "2GB", "--logs", tmp_path / "logs")
    assert list((tmp_path / "logs").glob("dask-worker-*.err"))


@pytest.mark.slow
@pytest.mark.skipif(
    "PDGSBR_TEST_SLURM" not in os.environ, reason="needs a SLURM to submit to; .ci/with-slurm starts one"
)
def test_the_slurm_launcher_replaces_a_job_that_ends(start, whole_sweep, tmp_path):
    """A cancelled job ends as one does at its walltime. More jobs are asked for than the node can run at once."""
    (spec, whole), store = whole_sweep, tmp_path / "s.zarr"
    flags = "--interface", "lo", "--jobs", 2, "--cores", os.cpu_count(), "--memory", "2GB", "--logs", tmp_path / "logs"
    process = start(sys.executable, "-m", "launch.slurm", *flags, "--", "sweep", spec, "--store", store, cwd=ROOT)
    wait_for(lambda: store.exists() and "running" in pg.open_trace(store)["run"]["status"].values.tolist())
    jobs = subprocess.check_output(["squeue", "--noheader", "--format=%A"], text=True).split()
    subprocess.run(["scancel", *jobs], check=True)
    assert process.wait(240) == 0
    assert_same_draws(pg.open_trace(store), whole, EVERYTHING)


@pytest.mark.slow
def test_the_lynx_regions_are_fitted_swept_over_alpha_on_dask_and_reported(compiled, tmp_path):
    furs, regions = public_data("lynx_1942_utsData.csv"), ",".join(LYNX_REGIONS)
    (tmp_path / "spec.toml").write_text(
        f'[data]\npath = "{furs}"\nseries = "{regions}"\n[model]\ndegree = 2\nlag = 2\ntransform = "log10"\n'
        "[grid]\nalpha_own = [0.5, 5, 50]\n"
    )
    model = "--series", regions, "--degree", 2, "--lag", 2, "--transform", "log10"
    for words in (
        ["fit", furs, *model, "--backend", compiled, "--store", "fit.zarr"],
        ["sweep", "spec.toml", "--backend", compiled, "--target-ess", 400, "--store", "grid.zarr"],
        ["report", "fit.zarr", "-o", "fit.html"],
        ["report", "grid.zarr", "-o", "grid.html"],
    ):
        result = run_command(*words, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
    grid = pg.open_trace(tmp_path / "grid.zarr")
    assert grid.attrs["backend"] == compiled
    assert grid["results"]["converged"].values.all()
    borrowed = grid["posterior"]["boi"].mean(["chain", "draw", "series"]).values
    assert borrowed[0] > borrowed[1] > borrowed[2]  # as the prior's weight on a series' own noise grows
    assert all(LYNX_REGIONS[0] in (tmp_path / page).read_text() for page in ("fit.html", "grid.html"))
