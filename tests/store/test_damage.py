"""Whatever happens to a store's files, a command gives the right answer or names the damage."""

import json
import shutil
import zipfile

import numpy as np
import pytest
import zarr

import pdgsbr_gpu as pg
from pdgsbr_gpu.store.root import FORMAT_VERSION
from tests.helpers import ROOT, assert_same_draws, needs_compiler, small_model

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
SHORT = {"chains": 2, "draws": 20, "tune": 5, "replicas": 1, "progress": False}
HARMS = ["cut", "emptied", "deleted", "flipped"]


def harm(path, how, rng):
    content = bytearray(path.read_bytes())
    if how == "deleted":
        path.unlink()
        return
    if how == "flipped":
        content[rng.integers(len(content))] ^= 1 << rng.integers(8)
    else:
        del content[rng.integers(1, len(content)) if how == "cut" else 0 :]
    path.write_bytes(content)


def each_harm(store, format, pattern="*", thorough=lambda name: True):
    """Harms each file, and mends it again. A `thorough` file gets every harm, and the others one each, in rotation."""
    rng = np.random.default_rng(0)
    harms = HARMS[:3] if format == 1 else HARMS  # format 1 has no checksums to show a flipped bit
    for i, path in enumerate(sorted(path for path in store.rglob(pattern) if path.is_file())):
        name, whole = str(path.relative_to(store)), path.read_bytes()
        for how in harms if thorough(name) else [harms[i % len(harms)]]:
            harm(path, how, rng)
            yield f"{name} {how}"
            path.write_bytes(whole)


@pytest.fixture
def store(request, tmp_path, client):
    kind, format = request.param
    if format == 1:
        shutil.unpack_archive(ROOT / "tests/fixtures/format-1.zip", tmp_path)
    elif kind == "fit":
        pg.sample(small_model(), store=tmp_path / "fit.zarr", **SHORT)
    else:
        models = {"mixture": small_model(), "gaussian": small_model(noise="gaussian"), "too": small_model(holdout=1)}
        pg.sweep(models, client=client, store=tmp_path / "sweep.zarr", **SHORT)
    return tmp_path / f"{kind}.zarr", format


@pytest.mark.slow
@pytest.mark.parametrize(
    "store", [("fit", 1), ("fit", FORMAT_VERSION), ("sweep", 1), ("sweep", FORMAT_VERSION)], indirect=True, ids=str
)
def test_a_trace_is_whole_or_names_the_file(store):
    """Every command reads through this. Each node's own metadata is only a copy, for other programs."""
    store, format = store
    whole, refused = pg.open_trace(store).load(), 0
    for what in each_harm(store, format, "c*", thorough=lambda _: store.stem == "fit"):
        try:
            assert pg.open_trace(store).load().identical(whole), what
        except pg.InputError as error:
            assert f"is damaged: its file {what.rpartition(' ')[0]} " in str(error)
            refused += 1
    assert refused > (150 if store.stem == "fit" else 50)


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize("store", [("fit", 1), ("fit", FORMAT_VERSION)], indirect=True, ids=str)
def test_every_command_is_right_or_names_the_damage(store, cli, tmp_path):
    store, format = store
    commands = [["summary", "--csv"], ["forecast", "--horizon", 3], ["export"], ["inspect"]]

    def outcomes():
        found = [cli(command[0], store, *command[1:]) for command in commands]
        shutil.rmtree(tmp_path / "longer", ignore_errors=True)
        shutil.copytree(store, tmp_path / "longer")
        return [*found, cli("resume", tmp_path / "longer", "--draws", 24, "--no-progress", "--csv")]

    right = outcomes()
    assert {outcome.status for outcome in right} == {0}
    # The test above gives every harm to the other files.
    for what in each_harm(store, format, thorough=lambda name: name == "zarr.json" or "private" in name):
        for found, expected in zip(outcomes(), right, strict=True):
            if found.status:
                [line] = [line for line in found.err.splitlines() if not line.startswith("warning: ")]
                assert (found.status, "damaged" in line, what.rpartition(" ")[0] in line) == (2, True, True), what
            else:
                assert found.out == expected.out or "tuned afresh" in found.err, what


@pytest.mark.parametrize("store", [("fit", 1), ("fit", FORMAT_VERSION)], indirect=True, ids=str)
def test_a_harmed_chunk_of_theta_is_named(store, cli):
    store, format = store
    for _ in each_harm(store / "posterior/theta", format, "c*"):
        status, out, err = cli("summary", store)
        assert (status, out, len(err.splitlines())) == (2, "", 1)
        assert "is damaged: its file posterior/theta/c.0.0.0.0" in err


def test_a_changed_digit_in_the_root_is_seen(tmp_path):
    pg.sample(small_model(), store=tmp_path / "s", **SHORT)
    root = tmp_path / "s/zarr.json"
    root.write_text(root.read_text().replace('"seed": 0', '"seed": 1'))
    with pytest.raises(pg.InputError, match=r"zarr\.json fails its checksum"):
        pg.open_trace(tmp_path / "s")


@pytest.mark.filterwarnings("ignore")  # Zarr's, on consolidated metadata
@pytest.mark.parametrize("indent", [2, None])
def test_a_group_that_xarray_added_is_no_damage(tmp_path, indent):
    trace = pg.log_likelihood(pg.sample(small_model(), store=tmp_path / "s", **SHORT))
    added = trace["log_likelihood"].to_dataset()
    with zarr.config.set(json_indent=indent):
        added.to_zarr(tmp_path / "s", group="log_likelihood", mode="a")
    opened = pg.open_trace(tmp_path / "s")
    assert_same_draws(opened, trace, ["posterior", "log_likelihood"])
    longer = pg.resume(tmp_path / "s", draws=25, progress=False)
    assert longer["posterior"].sizes["draw"] == 25
    assert_same_draws(pg.open_trace(tmp_path / "s"), longer, ["posterior", "log_likelihood"])


@pytest.mark.parametrize("store", [("fit", 1), ("fit", FORMAT_VERSION)], indirect=True, ids=str)
def test_a_trace_of_a_replaced_store_raises(store):
    stale, kept = pg.open_trace(store[0]), pg.open_trace(store[0]).load()
    returned = pg.sample(small_model(), store=store[0], overwrite=True, seed=5, **SHORT)
    pg.sample(small_model(), store=store[0], overwrite=True, seed=6, **SHORT)
    for trace in (stale, returned):
        with pytest.raises(pg.InputError, match="has been replaced"):
            trace["posterior"]["theta"].to_numpy()
    assert np.isfinite(kept["posterior"]["theta"]).all()


@pytest.mark.parametrize("name", ["data.csv", "posterior/theta/notes.txt", "figures/fit.png"])
def test_overwrite_spares_a_users_files(tmp_path, name):
    pg.sample(small_model(), store=tmp_path / "s", **SHORT)
    (tmp_path / "s" / name).parent.mkdir(exist_ok=True)
    (tmp_path / "s" / name).write_text("mine")
    with pytest.raises(pg.InputError, match=f"no part of the run: '{name}'"):
        pg.sample(small_model(), store=tmp_path / "s", overwrite=True, **SHORT)
    assert (tmp_path / "s" / name).read_text() == "mine"


@pytest.mark.parametrize("format", [2, 3, 4, "4-gaps", 5, "5-states", "5-shocks", 6, 7])
@pytest.mark.parametrize("name", ["fit", "sweep"])
def test_stores_of_later_formats_open_whole(name, format, tmp_path):
    """Written by versions 0.3.0 to 0.7.0. They are never to be written again."""
    with zipfile.ZipFile(ROOT / f"tests/fixtures/format-{format}.zip") as archive:
        archive.extractall(tmp_path)
    trace = pg.open_trace(tmp_path / f"{name}.zarr").load()
    for path, total in json.loads((tmp_path / "expected.json").read_text())[name].items():
        assert np.nansum(trace[path].values) == pytest.approx(total, rel=1e-12)
    single = pg.select(trace, 0) if name == "sweep" else trace
    np.testing.assert_allclose(pg.forecast(single, 2)["forecast"], single["predictions"]["forecast"], rtol=1e-9)


@needs_compiler
@pytest.mark.parametrize("format", ["4-gaps", 5, "5-states", "5-shocks", 6, 7])
@pytest.mark.parametrize("name", ["fit", "sweep"])
def test_a_store_keeps_the_transitions_that_it_was_fitted_on(name, format, tmp_path, client):
    """Format 4 bridged gaps by another rule, fitted constant series, and held coupled ones out from their own ends."""
    shutil.unpack_archive(ROOT / f"tests/fixtures/format-{format}.zip", tmp_path)
    longer = pg.resume(tmp_path / f"{name}.zarr", draws=12, client=client, progress=False)
    single = (pg.select(longer, 0) if name == "sweep" else longer).isel(draw=slice(10), missing_dims="ignore")
    density = pg.log_likelihood(single)["log_likelihood"]["value"]
    expected = json.loads((tmp_path / "expected.json").read_text())[f"{name} log likelihood"]
    assert density.where(density["series"] != "zero").sum() == pytest.approx(expected, rel=1e-9)
