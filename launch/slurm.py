"""A cluster of SLURM jobs, through dask-jobqueue: python -m launch.slurm --interface ib0"""

import sys

import dask

from .common import QUIET_SCHEDULER, parser_for, secured, serve


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--interface", required=True, help="the network that the nodes share, such as ib0")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cores", type=int, default=8, help="of each job; each gets a worker (default: 8)")
    parser.add_argument("--memory", default="8GB", help="of each job (default: 8GB)")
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
    except ImportError:
        parser.error("dask-jobqueue is not installed. Install the extra slurm.")

    # A batch may outlive many jobs, and Dask would give it up after the third.
    dask.config.set({"distributed.scheduler.allowed-failures": 10_000, "distributed.deploy.lost-worker-timeout": "2s"})
    cluster = SLURMCluster(
        cores=arguments.cores,
        processes=arguments.cores,
        memory=arguments.memory,
        walltime=arguments.walltime,
        queue=arguments.queue,
        account=arguments.account,
        interface=arguments.interface,
        log_directory=arguments.logs,
        scheduler_options=dict(QUIET_SCHEDULER),
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        **secured(arguments.tls),
    )
    workers = arguments.jobs * arguments.cores
    cluster.adapt(minimum=workers, maximum=workers)  # submits the jobs, and another for each that ends
    return serve(cluster, arguments.command, workers, patience=3600 * arguments.wait)


if __name__ == "__main__":
    sys.exit(main())
