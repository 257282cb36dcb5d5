"""The `pdgsbr` command as a process of its own, which `python -m pdgsbr_gpu` also starts."""

import gc
import os
import sys

from .cli import main


def command() -> int:
    """The collector would go over the libraries' objects again and again, and BLAS' idle threads spin."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)
    try:
        return main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    sys.exit(command())
