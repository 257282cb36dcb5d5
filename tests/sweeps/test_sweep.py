import threading
from dataclasses import replace

import numpy as np
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.backends import Machine
from pdgsbr_gpu.run import driver
from pdgsbr_gpu.run.driver import start
from pdgsbr_gpu.run.workers import ThisProcess
from pdgsbr_gpu.store.location import Location
from pdgsbr_gpu.sweeps import cluster, dispatch, task, workers
from pdgsbr_gpu.sweeps.crossing import cross
from pdgsbr_gpu.sweeps.spec import read_spec
from pdgsbr_gpu.sweeps.sweep import settings_from
from tests.helpers import ROOT, assert_same_draws, fill_disk, needs_compiler, noisy_pair, small_model

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
SHORT = {"chains": 2, "draws": 20, "tune": 5, "replicas": 1, "seed": 7, "progress": False}
GRID = pg.grid(pg.Prior(), {"alpha_own": [1, 3], "alpha[B,A]": {"start": 0.1, "stop": 10, "num": 3, "scale": "log"}})


@pytest.fixture
def pairs(monkeypatch):
    """Two scenarios a task, and several blocks."""
    monkeypatch.setattr(driver, "batch_size", lambda *_: 2)
    monkeypatch.setattr(driver, "block_length", lambda *_: 8)
    monkeypatch.setattr("pdgsbr_gpu.run.blocks.CHECKPOINT_SECONDS", 0)


@pytest.fixture(scope="module")
def result(client):
    return pg.sweep(small_model(), GRID, client=client, **SHORT)


@pytest.mark.parametrize("backend", [pytest.param("native", marks=needs_compiler), "numpy"])
def test_a_cell_is_the_standalone_fit(client, pairs, backend):
    result = pg.sweep(small_model(), GRID, client=client, backend=backend, **SHORT)
    alone = pg.sample(small_model(prior=pg.Prior(alpha=[[3, 1], [0.1, 3]])), backend=backend, **SHORT)
    assert_same_draws(
        pg.select(result, {"alpha_own": 3, "alpha[B,A]": 0.1}),
        alone,
        ["posterior", "predictions", "observed_data", "truth"],
    )
    assert result["posterior"]["alpha[B,A]"].values.tolist() == [0.1, 1, 10] * 2


def test_the_results_are_those_of_the_summary(result):
    row, table = pg.summary(result).iloc[4], pg.summary(pg.select(result, 4))
    judged = table.filter(regex=r"^(theta|p|noise_quantile)\[", axis=0)
    assert row[["boi[B]", "boi_low[B]", "boi_high[B]"]].tolist() == pytest.approx(
        table.loc["boi[B]", ["mean", "hdi_low", "hdi_high"]].tolist()
    )
    assert row[["r_hat", "ess_bulk", "boi_prior[B]"]].tolist() == pytest.approx(
        [judged["r_hat"].max(), judged["ess_bulk"].min(), 0.25]
    )
    assert not row["converged"]


def test_keeping_only_the_results(client, result, pairs, tmp_path):
    lean = pg.sweep(small_model(), GRID, client=client, keep="results", store=tmp_path / "s", **(SHORT | {"draws": 10}))
    assert "posterior" not in lean.children
    assert_same_draws(pg.resume(tmp_path / "s", draws=20, client=client, progress=False), result, ["results"])
    with pytest.raises(pg.InputError, match="kept only its results"):
        pg.select(lean, 0)


def test_models_of_different_structure_share_a_store(client, pairs):
    models = {
        "subsets": pg.Model(noisy_pair((30, 12)), pg.Polynomial(1, 2), noise="subsets", initial="condition"),
        "gaussian": pg.Model(dict(noisy_pair()), pg.Polynomial(2), noise="gaussian"),
        "basis": pg.Model(noisy_pair(seed=1), pg.Basis({"tanh": lambda x: np.tanh(x), "1": np.ones_like})),
        "rational": pg.Model(noisy_pair(), pg.Rational(1, 1), noise="independent"),
    }
    result = pg.sweep(models, client=client, **SHORT)
    for name, model in models.items():
        assert_same_draws(
            pg.select(result, name),
            pg.sample(model, **SHORT),
            ["posterior", "predictions", "observed_data", "constant_data"],
        )
    assert pg.summary(result)["r_hat"].notna().all()


def test_a_scenario_that_fails_does_not_stop_the_rest(client, pairs):
    priors = {"bad": pg.Prior(alpha=np.ones((3, 3))), "good": pg.Prior(), "also": pg.Prior(alpha=2)}
    with pytest.warns(pg.Notice, match="'bad': alpha has shape"):
        result = pg.sweep(small_model(), priors, client=client, **SHORT)
    assert pg.summary(result)["status"].tolist() == ["failed", "complete", "complete"]
    assert_same_draws(pg.select(result, "good"), pg.sample(small_model(), **SHORT))


@pytest.mark.slow
@needs_compiler
def test_only_the_scenarios_that_need_it_go_on(client, pairs):
    untempered = pg.Model(noisy_pair((1000, 1000)), pg.Polynomial(1))  # without tuning, its p hardly moves
    models = {"easy": small_model(noise="gaussian", initial="condition"), "hard": untempered}
    options = SHORT | {"chains": 4, "draws": 300, "tune": 0}
    result = pg.sweep(models, client=client, target_ess=800, max_draws=1300, **options)
    easy, hard = result["run"]["draws_done"].values
    assert easy < hard == result["posterior"].sizes["draw"] == 1300
    for name, draws in (("easy", easy), ("hard", hard)):
        assert_same_draws(pg.select(result, name), pg.sample(models[name], **(options | {"draws": draws})))


def test_a_task_may_run_twice_at_once_and_again_after(client, result, pairs, monkeypatch):
    def thrice(*arguments):
        twin = threading.Thread(target=task.run_batch, args=arguments)
        twin.start()
        task.run_batch(*arguments)
        twin.join()
        task.run_batch(*arguments)

    monkeypatch.setattr(dispatch, "run_batch", thrice)
    assert_same_draws(
        pg.sweep(small_model(), GRID, client=client, **SHORT), result, ["posterior", "predictions", "results", "run"]
    )


def test_a_sweep_resumes_after_a_full_disk(client, result, pairs, monkeypatch, tmp_path):
    with monkeypatch.context() as patch, pytest.raises(OSError, match="pdgsbr resume"):
        fill_disk(patch, lambda _, key: key.startswith("posterior/lam/c.1.0.1"))
        pg.sweep(small_model(), GRID, client=client, store=tmp_path / "s", **SHORT)
    assert pg.open_trace(tmp_path / "s")["run"]["draws_done"].values.tolist() == [20, 20, 8, 8, 20, 20]
    assert_same_draws(
        pg.resume(tmp_path / "s", client=client, progress=False), result, ["posterior", "predictions", "results", "run"]
    )


def test_scenarios_that_a_longer_sweep_has_not_reached_are_not_complete(client, pairs, monkeypatch, tmp_path):
    pg.sweep(small_model(), GRID, client=client, store=tmp_path / "s", **SHORT)
    monkeypatch.setattr(workers.Cluster, "do", lambda *_: None)  # as if Ctrl-C came first
    with pytest.warns(pg.Notice, match="interrupted"):
        result = pg.resume(tmp_path / "s", draws=40, client=client, progress=False)
    assert set(pg.summary(result)["status"]) == {"pending"}


@pytest.mark.parametrize(
    ("target", "value", "message"),
    [
        ("VERSION", "0.0.1", "has pdgsbr .*this client has pdgsbr 0.0.1"),
        ("why_not", lambda *_: "no compiler", "native backend cannot run: on worker .*, no compiler"),
        ("Location", lambda _: Location(None), "cannot see the store"),
    ],
)
def test_an_unfit_worker_is_reported_before_any_work(client, monkeypatch, tmp_path, target, value, message):
    monkeypatch.setattr(cluster, target, value)
    with pytest.raises((pg.InputError, pg.BackendError), match=message):
        pg.sweep(small_model(), GRID, client=client, store=tmp_path / "s", backend="native", **SHORT)
    assert not list(tmp_path.iterdir())


def spec_of(tmp_path, text):
    (tmp_path / "spec.toml").write_text(f"[data]\nexample = 2\n{text}")
    return read_spec(tmp_path / "spec.toml", {})


def test_a_spec_crosses_models_with_priors_in_its_own_order(tmp_path):
    scenarios = spec_of(
        tmp_path,
        '[grid]\nalpha_shared = [2, 4]\ndegree = [1, 12]\nlength = [10]\nnoise = ["gaussian"]\nreplicate = [0, 1]',
    ).scenarios
    assert scenarios.names[1] == "alpha_shared=2, degree=1, length=10, noise=gaussian, replicate=1"
    first, second = scenarios.build(0), scenarios.build(1)
    assert [len(design.values) for design in first.designs] == [200, 10]
    assert first.designs[0].values[5] != second.designs[0].values[5]
    with pytest.raises(pg.InputError, match="too few points"):
        scenarios.build(2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid]\nalpha_onw = [1]", "Did you mean 'alpha_own'"),
        ("[gird]\nalpha_own = [1]", "Did you mean 'grid'"),
        ("[sample]\ndrwas = 1", "Did you mean 'draws'"),
        ("[priors.a]\nalhpa = 1", "Did you mean 'alpha'"),
        ("[grid]\nalpha_own = {start = 1, stop = 2, nun = 3}", "Did you mean 'num'"),
        ("[grid]\nalpha_own = [1, -1]", "must be positive"),
        ("[grid]\ntau_rate = [1]", "sweep both"),
        ("[grid]\nalpha[B,A] = [1]", "not TOML"),
        ("", "nothing to sweep"),
    ],
)
def test_a_mistake_in_a_spec(tmp_path, text, message):
    with pytest.raises(pg.InputError, match=message):
        spec_of(tmp_path, text)


@pytest.mark.parametrize(("name", "count"), [("example1", 2), ("example2", 2), ("example3", 2), ("alpha_grid", 256)])
def test_the_specs_in_launch(cli, name, count):
    status, out, _ = cli("sweep", ROOT / f"launch/{name}.toml", "--dry-run", "--replicas", 1)
    assert status == 0
    assert f"\n{count} scenarios of 4 chains" in out
    assert "CANNOT" not in out


def test_a_run_may_have_results_and_a_seed_for_each_scenario():
    options = {"chains": 2, "draws": 12, "tune": 5, "seed": 3}
    scenarios = replace(cross(dict.fromkeys("abc", small_model()), None), seed_offsets=[0, 7, 2])
    result = start(scenarios, settings_from(options), ThisProcess(Machine()), None, progress=False)
    assert len(set(result["results"]["theta"].values[:, 0, 0])) == 3
    alone = pg.sample(small_model(), **options | {"seed": 10}, progress=False)
    assert_same_draws(pg.select(result, "b"), alone)
    assert pg.forecast(pg.select(result, "b"), 2).equals(pg.forecast(alone, 2))
