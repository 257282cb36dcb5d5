import functools
import importlib.util
from collections import namedtuple

import pytest
from hypothesis import HealthCheck, settings

import pdgsbr_gpu as pg
from pdgsbr_gpu.cli import main
from pdgsbr_gpu.engine.backends import why_not
from tests.helpers import needs_compiler, small_model

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

Outcome = namedtuple("Outcome", "status out err")
why_not_cuda = functools.cache(lambda: why_not("cuda"))


# Slow tests that every share has: exact answers on native and on the emulator, and one of NVRTC's targets.
IN_EVERY_SHARE = ("test_pairwise_case_within_0_005[native", "test_cuda.py::test_exact_case", "without_warnings[sm_90]")


def pytest_addoption(parser):
    parser.addoption("--share", default="0/1", metavar="K/N", help="of the slow tests: the Kth of N, counted from 0")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(config, items):
    share, shares = map(int, config.getoption("share").split("/"))
    for item in items:
        if item.get_closest_marker("slow_in_numpy") and item.callspec.params["backend"] == "numpy":
            item.add_marker("slow")
    rotating = [
        item
        for item in items
        if item.get_closest_marker("slow") and not any(name in item.nodeid for name in IN_EVERY_SHARE)
    ]
    others = {item for i, item in enumerate(rotating) if i % shares != share % shares}
    config.hook.pytest_deselected(items=list(others))
    items[:] = [item for item in items if item not in others]


def pytest_runtest_setup(item):
    if item.get_closest_marker("cupy") and not importlib.util.find_spec("cupy"):
        pytest.skip("CuPy is not installed (the extra cuda13)")
    if item.get_closest_marker("gpu") and why_not_cuda():
        pytest.skip(f"needs a GPU: {why_not_cuda()}")


@pytest.fixture(
    params=[pytest.param("native", marks=needs_compiler), "numpy", pytest.param("cuda", marks=pytest.mark.gpu)]
)
def backend(request):
    return request.param


@pytest.fixture(params=[pytest.param("native", marks=needs_compiler), pytest.param("cuda", marks=pytest.mark.gpu)])
def compiled(request):
    """A backend that runs the kernels."""
    return request.param


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def fit():
    return pg.sample(small_model(), chains=4, draws=250, tune=60, horizon=3, replicas=1, progress=False)


@pytest.fixture(scope="session")
def client():
    """Three threads in this process. test_processes.py has the clusters that can be killed."""
    from distributed import Client

    with Client(
        processes=False,
        n_workers=3,
        threads_per_worker=1,
        memory_limit=0,
        dashboard_address=None,
        set_as_default=False,
        protocol="inproc://",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    ) as client:
        yield client


@pytest.fixture
def studies(client, monkeypatch):
    """The simulation studies of bench/accuracy run on the tests' cluster."""
    monkeypatch.setattr("bench.shared.replicates.shared_client", lambda: client)
