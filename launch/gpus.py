"""One worker for each GPU of this machine, through dask-cuda: python -m launch.gpus"""

import sys

from .common import QUIET_SCHEDULER, parser_for, secured, serve


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--devices", help="which GPUs, such as 0,1 (default: all)")
    parser.add_argument("--host", default="127.0.0.1", help="(default: loopback)")
    arguments = parser.parse_args()
    try:
        from dask_cuda import LocalCUDACluster
    except ImportError:
        parser.error("dask-cuda is not installed. Install it with `pip install dask-cuda`.")

    # Each worker sees its own GPU as device 0, which is the one that a sweep uses.
    cluster = LocalCUDACluster(
        CUDA_VISIBLE_DEVICES=arguments.devices,
        threads_per_worker=1,
        host=arguments.host,
        dashboard_address=None,
        scheduler_kwargs=QUIET_SCHEDULER,
        **secured(arguments.tls),
    )
    return serve(cluster, arguments.command, len(cluster.workers))


if __name__ == "__main__":
    sys.exit(main())
