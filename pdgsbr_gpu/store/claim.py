"""A run's claim on its store: a lease that it renews, and that lapses if the run is killed."""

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
        claim = json.loads(content or "{}")
        return {field: claim[field] for field in ("token", "host", "pid", "born", "renewed", "stop")}
    except (ValueError, KeyError, TypeError):  # there is none, or it is damaged
        return None


def holder(location: Location) -> dict[str, Any] | None:
    """The claim on a store, unless there is none or it has lapsed."""
    claim = _read(location)
    if claim is None:
        return None
    if claim["host"] == _this_host():
        try:
            process = psutil.Process(claim["pid"])
            if process.status() == psutil.STATUS_ZOMBIE or abs(process.create_time() - claim["born"]) > 2:
                return None
        except psutil.NoSuchProcess:
            return None
    return claim if time.time() < claim["renewed"] + LEASE_SECONDS else None


def refuse_if_held(location: Location) -> None:
    if claim := holder(location):
        raise InputError(
            f"{location} is being written by process {claim['pid']} on {claim['host'].split()[0]}. Wait for that run, "
            f"or stop it. The claim of a killed run lapses within {LEASE_SECONDS:.0f} s."
        )


class Superseded(InputError):
    """The store is no longer this run's to write."""


def must_stop(location: Location, token: str) -> bool:
    """Whether the run with this token has been asked to stop. Writers call this before they write."""
    claim = _read(location)
    if claim is None or claim["token"] != token:
        raise Superseded(f"Another run has taken over {location}, or it was removed, so this one has stopped.")
    return bool(claim["stop"])


class Claim:
    def __init__(self) -> None:
        self.token = uuid.uuid4().hex
        self._stop = False
        self._released = threading.Event()
        self._lock = threading.Lock()

    def stake(self, location: Location) -> None:
        me = {"host": _this_host(), "pid": os.getpid(), "born": psutil.Process().create_time()}
        location.write(
            KEY, json.dumps({"token": self.token, **me, "renewed": time.time(), "stop": self._stop}).encode()
        )

    def keep(self, location: Location) -> None:
        """Renew the claim that was staked on `location`, until it is released."""
        self._location = location
        threading.Thread(target=self._renew_often, name="pdgsbr-claim", daemon=True).start()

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
                must_stop(self._location, self.token)
                self.stake(self._location)

    def _renew_often(self) -> None:
        while not self._released.wait(LEASE_SECONDS / 6):
            self._renew()
