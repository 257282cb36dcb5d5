"""What the launchers share: their TLS flags, and running a sweep on the cluster they started."""

import argparse
import contextlib
import signal
import threading
from pathlib import Path
from typing import Any

from distributed import Client
from distributed.security import Security

from pdgsbr_gpu.cli import main
from pdgsbr_gpu.sweeps.cluster import PATIENCE_SECONDS, announce, shield_workers


def parser_for(description: str | None) -> argparse.ArgumentParser:
    epilog = "After --, give a pdgsbr command to run on the cluster, such as: -- sweep SPEC.toml --store grid.zarr"
    parser = argparse.ArgumentParser(description=description, epilog=epilog)
    parser.add_argument(
        "--tls", nargs=3, type=Path, metavar=("CA", "CERTIFICATE", "KEY"), help="encrypt and authenticate"
    )
    parser.add_argument("command", nargs="*", help="without one, the cluster waits for clients until Ctrl-C")
    return parser


def secured(files: list[Path] | None) -> dict[str, Any]:
    """A cluster's keyword arguments for TLS. Dask's configuration gets them too, for this process's clients."""
    if files is None:
        return {}
    import dask

    authority, certificate, key = (str(path.resolve()) for path in files)
    tls = {"ca-file": authority}
    for role in ("client", "scheduler", "worker"):
        tls |= {f"{role}.cert": certificate, f"{role}.key": key}
    dask.config.set({f"distributed.comm.tls.{name}": value for name, value in tls.items()})
    dask.config.set({"distributed.comm.require-encryption": True})
    return {"security": Security(), "protocol": "tls://"}


def serve(cluster: Any, command: list[str], workers: int, patience: float | None = None) -> int:
    """Work starts with the first worker. `patience` is for a queue: how long a worker may take to come."""
    with cluster, Client(cluster) as client:
        print(f"Scheduler at {cluster.scheduler_address}, for {workers} worker(s).", flush=True)
        announce(client, workers, PATIENCE_SECONDS if patience is None else patience)
        if patience is None:  # the workers are this terminal's
            shield_workers(client)
        if command:
            return main([*command, "--scheduler", cluster.scheduler_address])
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with contextlib.suppress(KeyboardInterrupt):
            threading.Event().wait()
        return 0


# Dask's status pages have no authentication, so they stay on loopback whatever the cluster listens on.
QUIET_SCHEDULER = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
