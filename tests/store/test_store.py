import io
import itertools
import json
import pickle
import shutil
import subprocess
import sys
import time
from types import SimpleNamespace

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.summary import table_and_verdict
from pdgsbr_gpu.store import lease as lease
from pdgsbr_gpu.store.location import Location
from tests.helpers import ROOT, assert_mean, assert_same_draws, fill_disk, needs_compiler, noisy_pair, small_model

SHORT = {"chains": 2, "tune": 5, "replicas": 1, "progress": False}


@pytest.fixture
def store(tmp_path):
    pg.sample(small_model(), draws=10, store=tmp_path / "fit.zarr", **SHORT)
    return tmp_path / "fit.zarr"


def test_the_layout(fit):
    assert {name: variable.dims[2:] for name, variable in fit["posterior"].to_dataset().reset_coords().items()} == {
        "theta": ("series", "term"),
        "theta_scaled": ("series", "term"),
        "p": ("series", "partner"),
        "boi": ("series",),
        "shared": ("series", "partner"),
        "lam": ("measure",),
        "atom_weight": ("measure", "atom"),
        "atom_precision": ("measure", "atom"),
        "noise_quantile": ("series", "quantile"),
        "x0": ("series", "lag"),
    }
    assert not fit.data_vars
    assert all(dim in group.coords for group in fit.children.values() for dim in group.dims)
    assert fit["predictions"]["time"].values.tolist() == [[41, 42, 43], [16, 17, 18]]
    assert fit["truth"]["theta"].values.tolist() == [[0.3, 0.7], [1.0, -0.5]]

    posterior = fit["posterior"]
    np.testing.assert_allclose(posterior["boi"], 1 - posterior["p"].values.diagonal(axis1=2, axis2=3))
    assert not (posterior["atom_weight"].diff("atom") > 0).any()
    assert (posterior["atom_weight"].count(("measure", "atom")) == fit["sample_stats"]["occupied_atoms"]).all()


@pytest.mark.parametrize(
    ("noise", "absent"), [("independent", {"p", "boi", "precision"}), ("gaussian", {"p", "lam", "atom_weight"})]
)
def test_what_a_model_lacks_is_absent(noise, absent):
    maps = {"A": pg.Polynomial(1, 2), "B": pg.Polynomial(2)}
    posterior = pg.sample(pg.Model(noisy_pair(), maps, noise=noise), draws=3, **SHORT)["posterior"]
    assert not absent & set(posterior)
    assert np.isnan(posterior["theta"][0, 0]).values.tolist() == [
        [False, False, False, True],
        [False, False, True, False],
    ]
    assert np.isnan(posterior["x0"][0, 0]).values.tolist() == [[False, False], [False, True]]


def test_dates_label_the_forecast():
    series = pd.Series(noisy_pair()["A"].to_numpy(), pd.date_range("2020-01-31", periods=40, freq="ME"))
    trace = pg.sample(pg.Model([series], pg.Polynomial(1), holdout=1), draws=3, horizon=2, **SHORT)
    assert trace["predictions"]["time"].values.tolist() == [["2023-04-30", "2023-05-31"]]


@pytest.mark.parametrize("whole", [0, 2**22])
def test_memory_and_disk_hold_the_same(tmp_path, monkeypatch, whole):
    """In memory an array is held whole, or in chunks if it is large."""
    monkeypatch.setattr("pdgsbr_gpu.store.create._MOST_WHOLE", whole)
    returned = pg.sample(small_model(), draws=10, store=tmp_path / "s", **SHORT)
    for trace in (returned, pg.sample(small_model(), draws=10, **SHORT)):
        assert trace["posterior"]["theta"].sel(series="B", draw=[7, 2]).values.shape == (2, 2, 2)
        trace.attrs["cpu_seconds"] = returned.attrs["cpu_seconds"]
        xr.testing.assert_identical(pickle.loads(pickle.dumps(trace)), pg.open_trace(tmp_path / "s"))


@pytest.mark.filterwarnings("ignore")  # Zarr's, on consolidated metadata
def test_a_trace_that_xarray_saved_anew_still_opens(tmp_path):
    trace = pg.sample(small_model(), draws=10, tune=0, progress=False)
    trace.to_zarr(tmp_path / "copy")
    copy = pg.open_trace(tmp_path / "copy")
    assert_same_draws(trace, copy)
    assert copy["posterior"]["theta"].sel(series="B", term="1").shape == (4, 10)


@pytest.mark.parametrize("consolidated", [None, False])
def test_xarray_opens_it_without_this_package(store, consolidated):
    script = (
        f"import sys, xarray; t = xarray.open_datatree({str(store)!r}, engine='zarr', "
        f"consolidated={consolidated}).load()\n"
    )
    script += "assert 'pdgsbr_gpu' not in sys.modules; print(t['posterior']['p'].shape)"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("(2, 10, 2, 2)\n", "")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_arviz_opens_it(store):
    arviz = pytest.importorskip("arviz")
    tree = xr.open_datatree(store, engine="zarr")
    table = arviz.summary(
        arviz.from_datatree(tree) if arviz.__version__ < "1" else tree, var_names=["p"], round_to="none"
    )
    assert table.loc["p[A, B]", "mean"] == pytest.approx(float(tree["posterior"]["p"][:, :, 0, 1].mean()))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("source", ["trace", "zarr", "netcdf"])
def test_arvizs_default_calls_work(source, tmp_path, cli):
    arviz = pytest.importorskip("arviz")
    matplotlib.use("agg")
    tree = pg.sample(small_model(), store=tmp_path / "s", chains=2, draws=60, tune=20, progress=False)
    if source == "netcdf":
        assert cli("export", "s", "-o", "s.nc").status == 0
        np.testing.assert_array_equal(xr.open_datatree("s.nc")["posterior"]["theta"], tree["posterior"]["theta"])
        tree = xr.open_datatree("s.nc")
    else:
        tree = pg.log_likelihood(tree if source == "trace" else xr.open_datatree(tmp_path / "s", engine="zarr"))
        pg.predict(tree)
    is_old = arviz.__version__ < "1"
    data = arviz.from_datatree(tree) if is_old else tree
    assert arviz.summary(data)["mean"].notna().all()
    assert np.isfinite(arviz.loo(data).elpd_loo if is_old else arviz.loo(data).elpd)
    for name in (
        ("plot_posterior", "plot_trace", "plot_ppc") if is_old else ("plot_dist", "plot_trace", "plot_ppc_dist")
    ):
        getattr(arviz, name)(data)
        pyplot.close("all")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_arviz_checks_single_observations():
    arviz = pytest.importorskip("arviz")
    matplotlib.use("agg")
    data = pg.simulate(2)
    data["C1"].iloc[50] = np.nan
    trace = pg.sample(pg.Model(data, pg.Polynomial(3), initial="condition"), draws=300, progress=False)
    tree = pg.to_arviz(trace)
    assert trace["observed_data"]["value"].dims == ("series", "index")
    expected = np.concatenate([data["C1"].iloc[1:50], data["C1"].iloc[52:], data["C2"].iloc[1:]])
    np.testing.assert_array_equal(tree["observed_data"]["value"], expected)
    assert np.median(abs(tree["posterior_predictive"]["value"] - expected)) < 0.02
    if arviz.__version__ < "1":
        arviz.plot_loo_pit(arviz.from_datatree(tree), y="value")
    else:
        arviz.plot_loo_pit(tree)
    pyplot.close("all")


def test_the_cpu_time_adds_up_and_is_dropped_by_a_run_that_dies(tmp_path, monkeypatch):
    clock = itertools.count(step=2.0)
    monkeypatch.setattr("pdgsbr_gpu.trace.stored_run.time", SimpleNamespace(process_time=lambda: next(clock)))
    path = tmp_path / "s"
    assert pg.sample(small_model(), store=path, draws=5, tune=5, progress=False).attrs["cpu_seconds"] == 2
    pg.resume(path, draws=10, progress=False)
    assert pg.open_trace(path).attrs["cpu_seconds"] == 4
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("pdgsbr_gpu.run.job.Job._assess", lambda *_: 1 / 0)
        pg.resume(path, draws=15, progress=False)
    assert "cpu_seconds" not in pg.resume(path, draws=20, progress=False).attrs


def test_the_log_likelihood_is_exported_for_r(store, cli):
    table = pd.read_csv(io.StringIO(cli("export", store, "--log-likelihood").out))
    values = pg.log_likelihood(pg.open_trace(store))["log_likelihood"]["value"].values
    np.testing.assert_allclose(table.filter(like="log_lik"), values.reshape(-1, values.shape[2]))
    assert table[".chain"].is_monotonic_increasing


def test_nothing_is_replaced_unasked(store, tmp_path):
    with pytest.raises(pg.InputError, match="--overwrite"):
        pg.sample(small_model(), store=store)
    with pytest.raises(pg.InputError, match="not a pdgsbr store"):
        pg.sample(small_model(), store=tmp_path, overwrite=True)
    with pytest.raises(pg.InputError, match="chains must be"):
        pg.sample(small_model(), store=store, overwrite=True, chains=0)
    assert pg.open_trace(store)["posterior"].sizes["draw"] == 10
    assert pg.sample(small_model(), draws=4, store=store, overwrite=True, **SHORT)["posterior"].sizes["draw"] == 4
    assert list(tmp_path.iterdir()) == [store]


def test_a_newer_format_is_refused_by_name(store):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"] |= {"pdgsbr_format": 99, "package_version": "9.0"}
    (store / "zarr.json").write_text(json.dumps(root))
    for use in (pg.open_trace, pg.resume):
        with pytest.raises(pg.InputError, match=r"format version 99, written by pdgsbr 9\.0.*upgrade"):
            use(store)


@pytest.mark.parametrize("loss", ["deleted", "another version"])
def test_without_its_checkpoint_a_run_is_tuned_afresh(backend, tmp_path, monkeypatch, loss):
    """The new draws must have the posterior's mean from the first, which an untuned start does not."""
    model = small_model(noise="gaussian", initial="condition")
    options = SHORT | {"chains": 64, "tune": 30, "backend": backend, "sampler": "paper"}
    before = pg.sample(model, draws=10, store=tmp_path / "s", **options).load()
    if loss == "deleted":
        (tmp_path / "s/run/status/private/checkpoint-0.npz.zst").unlink()
    else:
        monkeypatch.setattr("pdgsbr_gpu.run.writer.STATE_VERSION", 99)
    with pytest.warns(pg.Notice, match="tuned afresh"):
        after = pg.resume(tmp_path / "s", draws=20, progress=False)
    assert_same_draws(after.isel(draw=slice(10), missing_dims="ignore"), before)
    precision = after["posterior"]["precision"].values
    assert_mean(precision[:, 10] - precision[:, :10].mean(1), 0)
    assert len(np.unique(precision)) == 64 * 20


def test_planned_draws_cost_no_disk(store, cli, monkeypatch):
    """Ctrl-C comes as soon as the run looks for it."""
    monkeypatch.setattr("pdgsbr_gpu.run.signals.Interruption.requested", True)
    assert cli("resume", store, "--draws", 200_000_000).status == 130
    assert sum(path.stat().st_size for path in store.rglob("*") if path.is_file()) < 2**21
    assert pg.open_trace(store)["posterior"].sizes["draw"] == 10
    monkeypatch.undo()
    assert_same_draws(pg.resume(store, draws=15, progress=False), pg.sample(small_model(), draws=15, **SHORT))


def test_draws_are_numbered_for_other_readers(tmp_path, monkeypatch):
    monkeypatch.setattr("pdgsbr_gpu.trace.plan._DRAW_LABELS_IN_A_CHUNK", 4)
    pg.sample(small_model(), draws=6, store=tmp_path / "s", **SHORT)
    for draws in (8, 9, 21):
        pg.resume(tmp_path / "s", draws=draws, progress=False)
        tree = xr.open_datatree(tmp_path / "s", engine="zarr")
        assert [tree[group]["draw"].values.tolist() for group in ("posterior", "predictions")] == [
            list(range(draws))
        ] * 2


def test_chains_that_cannot_fit_are_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("pdgsbr_gpu.run.workers.machine_memory", lambda: 2**33)
    with pytest.raises(pg.InputError, match=r"65,536 chains of 32 replica.*GiB.*Take at most [\d,]+ chains"):
        pg.sample(small_model(), chains=65_536, replicas=32, store=tmp_path / "s", progress=False)
    assert not list(tmp_path.iterdir())


def test_a_finished_run_can_be_lengthened(backend, tmp_path):
    pg.sample(small_model(), draws=7, store=tmp_path / "s", backend=backend, thin=2, **SHORT)
    longer = pg.resume(tmp_path / "s", draws=16, progress=False)
    assert_same_draws(longer, pg.sample(small_model(), draws=16, backend=backend, thin=2, **SHORT))
    assert longer["posterior"]["draw"].values.tolist() == list(range(16))
    with pytest.raises(pg.InputError, match="already has"):
        pg.resume(tmp_path / "s", draws=10)


def test_a_basis_needs_its_model_to_go_on(tmp_path):
    model = pg.Model(noisy_pair(), pg.Basis({"1": np.ones_like, "sin": np.sin}))
    trace = pg.sample(model, draws=4, store=tmp_path / "s", **SHORT)
    for use in (lambda: pg.resume(tmp_path / "s", draws=8), lambda: pg.forecast(trace, 2)):
        with pytest.raises(pg.InputError, match="model="):
            use()
    assert_same_draws(
        pg.resume(tmp_path / "s", draws=8, model=model, progress=False), pg.sample(model, draws=8, **SHORT)
    )


def test_a_claim_from_another_node_holds_until_it_lapses(store):
    def acquire(age):
        record = {
            "token": "theirs",
            "host": "elsewhere",
            "pid": 1,
            "born": 0,
            "renewed": time.time() - age,
            "stop": False,
        }
        Location(store).write(lease.KEY, json.dumps(record).encode())

    acquire(age=1)
    for use in (lambda: pg.resume(store, draws=20), lambda: pg.sample(small_model(), store=store, overwrite=True)):
        with pytest.raises(pg.InputError, match="being written by process 1 on elsewhere"):
            use()
    acquire(age=lease.LEASE_SECONDS + 1)
    assert pg.resume(store, draws=20, progress=False)["posterior"].sizes["draw"] == 20
    with pytest.raises(lease.Superseded):
        lease.must_stop(Location(store), "theirs")


@pytest.mark.parametrize("writes", [1, 9, 17, 18, 19, 40, 58])
def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, writes):
    """The disk fills after so many files of draws, checkpoints and counts."""
    monkeypatch.setattr("pdgsbr_gpu.run.driver.block_length", lambda *_: 4)
    monkeypatch.setattr("pdgsbr_gpu.run.blocks.CHECKPOINT_SECONDS", 0)
    written = []

    def is_full(folder, key):
        if folder != tmp_path / "s" or key == lease.KEY:
            return False
        written.append(key)
        return len(written) > writes

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space left.*pdgsbr resume"):
        fill_disk(patch, is_full)
        pg.sample(small_model(), draws=16, store=tmp_path / "s", **SHORT)
    whole, partial = pg.sample(small_model(), draws=16, **SHORT), pg.open_trace(tmp_path / "s")
    assert_same_draws(partial, whole.isel(draw=slice(partial["posterior"].sizes["draw"]), missing_dims="ignore"))
    assert_same_draws(pg.resume(tmp_path / "s", progress=False), whole)


@needs_compiler
def test_target_ess_goes_on_until_it_is_met_or_the_budget_ends(tmp_path):
    options = {"draws": 50, "tune": 100, "progress": False, "replicas": 1}
    met = pg.sample(small_model(noise="gaussian"), target_ess=1000, store=tmp_path / "s", **options)
    length = met["posterior"].sizes["draw"]
    tried = [250, 300, 350, 400, 500, 600, 700, 800]  # four to each doubling. Fewer draws cannot be worth 1,000
    verdicts = [table_and_verdict(met.isel(draw=slice(n), missing_dims="ignore"))[1] for n in tried if n <= length]
    assert length in tried and [one.converged for one in verdicts] == [False] * tried.index(length) + [True]
    assert xr.open_datatree(tmp_path / "s", engine="zarr")["posterior"].sizes["draw"] == length
    assert_same_draws(met, pg.sample(small_model(noise="gaussian"), **(options | {"draws": length})))
    spent = pg.sample(small_model(), target_ess=10**6, max_draws=130, **options)
    assert spent["posterior"].sizes["draw"] == 130
    with pytest.warns(pg.Notice, match="max_draws="):
        pg.summary(spent)


@needs_compiler
@pytest.mark.parametrize("name", ["fit", "sweep"])
def test_stores_of_format_1_open_whole_and_go_on(name, tmp_path, client):
    """Written by version 0.1.0. They are never to be written again."""
    shutil.unpack_archive(ROOT / "tests/fixtures/format-1.zip", tmp_path)
    expected, trace = (
        json.loads((tmp_path / "expected.json").read_text())[name],
        pg.open_trace(tmp_path / f"{name}.zarr").load(),
    )
    for path, total in expected.items():
        assert np.nansum(trace[path].values) == pytest.approx(total, rel=1e-12)
    single = pg.select(trace, 1) if name == "sweep" else trace
    np.testing.assert_allclose(pg.forecast(single, 2)["forecast"], single["predictions"]["forecast"], rtol=1e-9)

    stored = trace["posterior"].sizes["draw"]
    with pytest.warns(pg.Notice, match="tuned afresh"):  # its checkpoint is of an earlier sampler
        longer = pg.resume(tmp_path / f"{name}.zarr", draws=stored + 3, client=client, progress=False)
    assert_same_draws(longer.isel(draw=slice(stored), missing_dims="ignore"), trace)
    assert longer["posterior"].sizes["draw"] == stored + 3
    boi = longer["posterior"]["boi"]  # which a scenario of a sweep may lack
    assert (np.isfinite(boi.isel(draw=slice(stored, None))) == np.isfinite(boi.isel(draw=0))).all()
    assert np.isfinite(longer["posterior"]["theta"].sel(term="1")).all()
