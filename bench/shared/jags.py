"""Runs JAGS from its command line."""

import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pdgsbr_gpu.arrays import Floats


def _r_dump(values: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, str):
            return f'"{value}"'
        array = np.asarray(value)
        flat = f"c({', '.join(map(repr, array.ravel(order='F').tolist()))})".replace("nan", "NA")
        return f"structure({flat}, .Dim = c{array.shape})" if array.ndim > 1 else flat

    return "\n".join(f'"{name}" <- {text(value)}' for name, value in values.items()) + "\n"


def jags(
    model: str, data: dict[str, Any], starts: Sequence[dict[str, Any]], names: Sequence[str], draws: int, tune: int
) -> tuple[dict[str, Floats], float]:
    """Each name's draws (chain, draw, scalar), and the seconds after compiling. The glm module updates blocks."""
    with tempfile.TemporaryDirectory() as name:
        folder, chains = Path(name), range(1, len(starts) + 1)
        (folder / "data.R").write_text(_r_dump(data))
        (folder / "model.bug").write_text(model)
        script = ["load glm", 'model in "model.bug"', 'data in "data.R"', f"compile, nchains({len(starts)})"]
        for chain, start in zip(chains, starts, strict=True):
            seeded = start | {".RNG.name": "base::Mersenne-Twister", ".RNG.seed": chain}
            (folder / f"start{chain}.R").write_text(_r_dump(seeded))
            script.append(f'parameters in "start{chain}.R", chain({chain})')

        def seconds_for(commands: list[str]) -> float:
            (folder / "script").write_text("\n".join([*script, "initialize", *commands, "exit\n"]))
            began = time.perf_counter()
            subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
            return time.perf_counter() - began

        setup, monitors = seconds_for([]), [f"monitor {one}" for one in names]
        seconds = seconds_for([f"update {tune}", *monitors, f"update {draws}", "coda *"]) - setup
        values = np.array([np.loadtxt(folder / f"CODAchain{chain}.txt")[:, 1] for chain in chains])
        index = [line.split() for line in (folder / "CODAindex.txt").read_text().splitlines()]
    spans = {
        one: [(int(first), int(last)) for label, first, last in index if label.split("[")[0] == one] for one in names
    }
    return {one: np.stack([values[:, first - 1 : last] for first, last in spans[one]], 2) for one in names}, seconds
