"""Stores on an S3 server of this process, on loopback. An outage is that server stopped."""

import time
from contextlib import contextmanager

import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.store import chunks, create, lease
from pdgsbr_gpu.store.location import Location
from tests.helpers import assert_same_draws, free_port, needs_compiler, small_model, wait_for

pytestmark = [pytest.mark.slow, needs_compiler]
SHORT = {"chains": 2, "draws": 10, "tune": 5, "replicas": 1, "progress": False}
STORE = "s3://traces/fit.zarr"


class Server:
    def __init__(self):
        self.port, self._running = free_port(), None

    def start(self):
        from moto.server import ThreadedMotoServer

        self._running = ThreadedMotoServer("127.0.0.1", self.port, verbose=False)
        self._running.start()

    def stop(self):
        if self._running:
            self._running.stop()
            self._running._server.server_close()
        self._running = None

    @contextmanager
    def stopped_at(self, monkeypatch, owner, method, is_due):
        """From the first call of a method whose arguments are due."""
        real = getattr(owner, method)

        def stopping(own, *arguments):
            if is_due(*arguments):
                self.stop()
            return real(own, *arguments)

        with monkeypatch.context() as patch:
            patch.setattr(owner, method, stopping)
            yield
        self.start()


@pytest.fixture
def server(monkeypatch, tmp_path):
    backends, s3fs, server = pytest.importorskip("moto.s3.models"), pytest.importorskip("s3fs"), Server()
    monkeypatch.chdir(tmp_path)
    settings = {"ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test", "EC2_METADATA_DISABLED": "true"}
    for name, value in {**settings, "ENDPOINT_URL": f"http://127.0.0.1:{server.port}", "MAX_ATTEMPTS": "1"}.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    s3fs.S3FileSystem.clear_instance_cache()
    backends.s3_backends.reset()
    server.start()
    s3fs.S3FileSystem().mkdir("traces")
    yield server
    server.stop()


@pytest.mark.parametrize("store", ["s3://traces/s.zarr", "s3://traces"])
def test_a_sweep_on_workers_is_stored_resumed_and_replaced(server, tmp_path, store):
    model, priors = small_model(), pg.grid(pg.Prior(), {"alpha_own": [1, 2]})
    pg.sweep(model, priors, store=store, cores=1, **SHORT)
    longer = pg.resume(store, draws=15, cores=1, progress=False)
    assert_same_draws(longer, pg.sweep(model, priors, cores=1, **SHORT | {"draws": 15}))
    assert pg.sample(model, store=store, overwrite=True, **SHORT).attrs["kind"] == "fit"
    assert not list(tmp_path.iterdir())


def test_a_write_that_fails_is_named_and_the_run_can_be_resumed(server, monkeypatch):
    with (
        server.stopped_at(monkeypatch, chunks.CheckedStore, "set", lambda key, _: key.startswith("posterior/theta/")),
        pytest.raises(OSError, match=r"Writing to s3://.*cannot be reached.*pdgsbr resume"),
    ):
        pg.sample(small_model(), store=STORE, **SHORT)
    Location(STORE).delete(lease.KEY)  # in place of waiting for it to lapse
    assert_same_draws(pg.resume(STORE, progress=False), pg.sample(small_model(), **SHORT))


@pytest.mark.parametrize("replacing", [False, True])
@pytest.mark.parametrize("key", ["posterior/theta/zarr.json", lease.KEY])
def test_an_outage_during_creation_leaves_what_overwrite_takes(server, monkeypatch, key, replacing):
    if replacing:
        pg.sample(small_model(), store=STORE, seed=1, **SHORT)
    with (
        server.stopped_at(monkeypatch, Location, "write", lambda written, _: written == key),
        pytest.raises(OSError, match="cannot be reached"),
    ):
        pg.sample(small_model(), store=STORE, overwrite=True, **SHORT)
    for attempt in (pg.resume, pg.open_trace, lambda store: pg.sample(small_model(), store=store, **SHORT)):
        with pytest.raises(pg.InputError, match=r"cut short.*--overwrite"):
            attempt(STORE)
    Location(STORE).write("notes.txt", b"a user's")
    with pytest.raises(pg.InputError, match=r"no part of the run: 'notes\.txt'\. "):
        pg.sample(small_model(), store=STORE, overwrite=True, **SHORT)
    Location(STORE).delete("notes.txt")
    assert_same_draws(pg.sample(small_model(), store=STORE, overwrite=True, **SHORT), pg.sample(small_model(), **SHORT))


def test_a_store_out_of_reach_is_not_taken_for_a_vacant_place(server):
    server.stop()
    with pytest.raises(OSError, match="cannot be reached"):
        create.check_free(Location(STORE), overwrite=False)


@contextmanager
def held(location):
    own = lease.Lease()
    own.acquire(location)
    own.keep(location)
    yield own
    own.release()


def test_the_lease_is_renewed_after_an_outage(server, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 3.0)
    with held(location := Location(STORE)) as own:
        server.stop()
        time.sleep(2)
        server.start()
        time.sleep(4)
        assert lease.holder(location)["token"] == own.token
        with pytest.raises(pg.InputError, match="being written"):
            lease.refuse_if_held(location)


def test_a_renewal_that_lands_after_a_takeover_stops_its_run(server, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 1.0)
    location = Location(STORE)
    with held(location) as own:

        def held_up(key, content):
            wait_for(lambda: lease.holder(location) is None)
            lease.Lease().acquire(Location(STORE))
            Location.write(location, key, content)

        location.write = held_up
        wait_for(lambda: location.read(lease.KEY) is None)
        with pytest.raises(lease.Superseded):
            lease.must_stop(location, own.token)


def test_reading_seldom_fetches_the_identity_and_still_sees_a_replacement(server, monkeypatch):
    pg.sample(small_model(), store=STORE, **SHORT)
    stale, read, keys = pg.open_trace(STORE), Location.read, []
    with monkeypatch.context() as patch:
        patch.setattr(Location, "read", lambda own, key: keys.append(key) or read(own, key))
        patch.setattr(chunks, "IDENTITY_SECONDS", 3600)
        pg.open_trace(STORE).load()
    assert keys.count(chunks.IDENTITY) == 1
    pg.sample(small_model(), store=STORE, overwrite=True, seed=1, **SHORT)
    with pytest.raises(pg.InputError, match="has been replaced"):
        stale.load()
