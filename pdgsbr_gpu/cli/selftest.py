"""Check each backend that works here against exact answers, and time it."""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--arch",
        action="append",
        metavar="sm_90",
        help="also compile the common models for this GPU architecture; needs no GPU",
    )
    parser.add_argument(
        "--backend", choices=["cuda", "native", "numpy"], help="only this one, and fail if it cannot run"
    )
    parser.add_argument("--device", type=int, help="which GPU (default: 0)")
    parser.add_argument("--cores", type=int, help="(default: all)")


def run(arguments: Namespace) -> int:
    from ..engine.backends import Machine
    from ..run.builds import describe_builds
    from ..run.selftest import check_backends

    machine, passed = Machine.checked(arguments.cores, arguments.device), True
    for architecture in arguments.arch or []:
        for line in describe_builds(architecture, machine.cores):
            print(line, flush=True)
    for line, ok in check_backends(arguments.backend, machine):
        print(line, flush=True)
        passed &= ok
    print("All checks passed." if passed else "Some checks FAILED. Do not trust that backend on this machine.")
    return 0 if passed else 1
