"""A run's lease on its store. The run renews it, and it lapses if the run is killed."""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from pathlib import Path
from typing import Any

import psutil

from ..errors import InputError
from .location import PRIVATE, Location

KEY = f"{PRIVATE}/claim.json"
LEASE_SECONDS = 30.0


def _this_host() -> str:
    """Process ids mean the same only within one host and one container."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.readlink() if namespace.is_symlink() else ''}".strip()


def _read(location: Location) -> dict[str, Any] | None:
    content = location.read(KEY)
    try:
        lease = json.loads(content or "{}")
        return {field: lease[field] for field in ("token", "host", "pid", "born", "renewed", "stop")}
    except (ValueError, KeyError, TypeError):  # there is none, or it is damaged
        return None


def holder(location: Location) -> dict[str, Any] | None:
    """The lease on a store, unless there is none or it has lapsed."""
    lease = _read(location)
    if lease is None:
        return None
    if lease["host"] == _this_host():
        try:
            process = psutil.Process(lease["pid"])
            if process.status() == psutil.STATUS_ZOMBIE or abs(process.create_time() - lease["born"]) > 2:
                return None
        except psutil.NoSuchProcess:
            return None
    return lease if time.time() < lease["renewed"] + LEASE_SECONDS else None


def refuse_if_held(location: Location) -> None:
    if lease := holder(location):
        raise InputError(
            f"{location} is being written by process {lease['pid']} on {lease['host'].split()[0]}. Wait for that run, "
            f"or stop it. The lease of a killed run lapses within {LEASE_SECONDS:.0f} s."
        )


class Superseded(InputError):
    """The store is no longer this run's to write."""


def must_stop(location: Location, token: str) -> bool:
    """Whether the run with this token has been asked to stop. Writers call this before they write."""
    lease = _read(location)
    if lease is None or lease["token"] != token:
        raise Superseded(
            f"This run has lost its lease on {location}, so it has stopped. Another run has taken over, "
            "the store was removed, or it was out of reach for too long. In the last case, resume it."
        )
    return bool(lease["stop"])


class Lease:
    def __init__(self) -> None:
        self.token = uuid.uuid4().hex
        self._stop = False
        self._released = threading.Event()
        self._lock = threading.Lock()

    def acquire(self, location: Location) -> None:
        me = {"host": _this_host(), "pid": os.getpid(), "born": psutil.Process().create_time()}
        location.write(
            KEY, json.dumps({"token": self.token, **me, "renewed": time.time(), "stop": self._stop}).encode()
        )

    def keep(self, location: Location) -> None:
        """Renew the lease that was acquired on `location`, until it is released."""
        self._location = location
        threading.Thread(target=self._renew_often, name="pdgsbr-lease", daemon=True).start()

    def ask_to_stop(self) -> None:
        self._stop = True
        self._renew()

    def release(self) -> None:
        with self._lock, contextlib.suppress(OSError, Superseded):
            self._released.set()
            must_stop(self._location, self.token)
            self._location.delete(KEY)

    def _renew(self) -> None:
        # A renewal that fails costs nothing but the lease. The writers report the cause.
        with self._lock, contextlib.suppress(OSError, Superseded):
            if not self._released.is_set():
                asked = time.monotonic()
                must_stop(self._location, self.token)
                self.acquire(self._location)
                # One that was held up for so long may have overwritten the lease of a run that took over meanwhile.
                if time.monotonic() - asked > LEASE_SECONDS / 2:
                    self._released.set()
                    self._location.delete(KEY)

    def _renew_often(self) -> None:
        while not self._released.wait(LEASE_SECONDS / 6):
            self._renew()
