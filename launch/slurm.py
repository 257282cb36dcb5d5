"""A cluster of SLURM jobs, through dask-jobqueue: python -m launch.slurm --interface ib0"""

import argparse
import getpass
import os
import signal
import subprocess
import sys
import threading
import time
from typing import Any

import dask
from dask.utils import format_bytes, parse_bytes

from pdgsbr_gpu.engine.compiled.cuda.nvrtc import COMPILE_BYTES

from .common import QUIET_SCHEDULER, parser_for, secured, serve

_POLL_SECONDS = 10
_MOST_BARREN = 3  # rounds of jobs in a row that end without any worker having come


def replace_ended_jobs(cluster: Any, jobs: int) -> None:
    """Dask does not notice the end of a job that has several workers, or of one that never started."""
    barren = 0
    while barren < _MOST_BARREN:
        time.sleep(_POLL_SECONDS)
        # Only the ids: a cluster fails to close while anything else holds one of its jobs.
        submitted = {name: job.job_id for name, job in dict(cluster.workers).items()}
        command = ["squeue", "--noheader", "--format=%A", "--user", getpass.getuser()]
        queue = subprocess.run(command, capture_output=True, text=True, check=False)
        if cluster.status.name != "running":
            return
        if queue.returncode != 0:  # a busy controller; ask again later
            continue
        ended = [name for name, job_id in submitted.items() if job_id not in queue.stdout.split()]
        if cluster.observed:
            barren = 0
        elif ended:
            barren += 1
        for name in ended:
            cluster.workers.pop(name, None)
        cluster.scale(jobs=jobs)
    print("The jobs keep ending before their workers connect. See their logs, and check --interface.", file=sys.stderr)
    os.kill(os.getpid(), signal.SIGINT)


def job_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """What each job asks SLURM for. With GPUs it has a worker for each, which must have room to compile the kernels."""
    workers, least = arguments.gpus or arguments.cores, arguments.gpus * COMPILE_BYTES
    memory = arguments.memory or format_bytes(max(parse_bytes("8GB"), 2 * least))
    if not 0 <= arguments.gpus <= arguments.cores:
        raise ValueError(f"Each GPU needs a core. Give --gpus from 0 to {arguments.cores}, or more --cores.")
    if parse_bytes(memory) < least:
        raise ValueError(f"Each GPU's worker compiles the kernels. Give --memory {least // 2**30}GiB or more.")
    directives = [f"--gres=gpu:{arguments.gpus}"] if arguments.gpus else []
    return {"cores": arguments.cores, "processes": workers, "memory": memory, "job_extra_directives": directives}


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--interface", required=True, help="the network that the nodes share, such as ib0")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cores", type=int, default=8, help="of each job; each gets a worker (default: 8)")
    parser.add_argument("--gpus", type=int, default=0, help="of each job; then each of these gets a worker instead")
    parser.add_argument("--memory", help="of each job (default: 8GB, or 4GiB for each GPU if that is more)")
    parser.add_argument("--walltime", default="01:00:00")
    parser.add_argument(
        "--wait", type=float, default=24, metavar="HOURS", help="for a job, when none runs (default: 24)"
    )
    parser.add_argument("--queue")
    parser.add_argument("--account")
    parser.add_argument("--logs", default="slurm-logs", help="a folder for the jobs' output")
    arguments = parser.parse_args()
    try:
        from dask_jobqueue import SLURMCluster

        job = job_options(arguments)
    except ValueError as error:
        parser.error(str(error))
    except ImportError:
        parser.error("dask-jobqueue is not installed. Install the extra slurm.")

    # A batch may outlive many jobs, and Dask would give it up after the third.
    dask.config.set({"distributed.scheduler.allowed-failures": 10_000})
    cluster = SLURMCluster(
        **job,
        walltime=arguments.walltime,
        queue=arguments.queue,
        account=arguments.account,
        interface=arguments.interface,
        log_directory=arguments.logs,
        scheduler_options=dict(QUIET_SCHEDULER),
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        **secured(arguments.tls),
    )
    cluster.scale(jobs=arguments.jobs)
    threading.Thread(target=replace_ended_jobs, args=(cluster, arguments.jobs), daemon=True).start()
    return serve(cluster, arguments.command, arguments.jobs * job["processes"], patience=3600 * arguments.wait)


if __name__ == "__main__":
    sys.exit(main())
