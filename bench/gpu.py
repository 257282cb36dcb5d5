"""The cuda backend beside all of this machine's cores, by batch size: python -m bench.gpu"""

import argparse
import sys
import time

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.backends import why_not

from .cases import example, hardware
from .table import heading, row


def sweeps_a_second(model: pg.Model, backend: str, chains: int, device: int) -> float:
    sweeps = max(2_000_000 // max(chains, 1000), 200)
    pg.sample(model, chains=1, draws=2, tune=0, replicas=1, backend=backend, device=device, progress=False)
    began = time.perf_counter()
    pg.sample(
        model,
        chains=chains,
        draws=sweeps // 20,
        thin=10,
        tune=sweeps // 2,
        replicas=1,
        backend=backend,
        device=device,
        progress=False,
    )
    return chains * (sweeps // 2 + sweeps // 20 * 10) / (time.perf_counter() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", type=int, default=0)
    parser.add_argument("--chains", type=int, nargs="+", default=[4, 64, 256, 1024, 4096, 16384])
    arguments = parser.parse_args()
    if reason := why_not("cuda", arguments.device):
        sys.exit(f"The cuda backend cannot run: {reason}.")
    print(hardware())
    heading("example", "chains", "cuda sweeps/s", "native sweeps/s", "cuda over native")
    for number in (1, 2, 3):
        for chains in arguments.chains:
            gpu, cpu = (
                sweeps_a_second(example(number), backend, chains, arguments.device) for backend in ("cuda", "native")
            )
            row(number, f"{chains:,}", gpu, cpu, gpu / cpu)


if __name__ == "__main__":
    main()
