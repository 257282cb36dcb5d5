"""A cluster on this machine, with one worker for each core: python -m launch.local"""

import os
import sys

from distributed import LocalCluster

from .common import QUIET_SCHEDULER, parser_for, secured, serve


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--host", default="127.0.0.1", help="(default: loopback)")
    parser.add_argument("--port", type=int, default=0, help="(default: any that is free)")
    arguments = parser.parse_args()
    cluster = LocalCluster(
        n_workers=arguments.workers,
        threads_per_worker=1,
        host=arguments.host,
        scheduler_port=arguments.port,
        dashboard_address=None,
        scheduler_kwargs=QUIET_SCHEDULER,
        **secured(arguments.tls),
    )
    return serve(cluster, arguments.command, arguments.workers)


if __name__ == "__main__":
    sys.exit(main())
