"""How a run is cut into blocks of draws and batches of scenarios. Neither changes a draw."""

from ..engine.settings import Settings
from ..trace.plan import SERIES_IN_A_CHUNK

BLOCK_BYTES = 2**24
SWEEP_BLOCK_BYTES = 2**25  # larger, since cluster file systems suffer under many small files
_BLOCK_SECONDS = {"numpy": 1, "native": 20, "cuda": 2000}  # of one core's work; about what a kill can lose
_LEAST_DRAWS = {"numpy": 4, "native": 4, "cuda": 16}  # to repay loading each row's state
_GPU_ROWS = 4096


def block_length(settings: Settings, draw_bytes: int, work: float, series: int, scenarios: int | None = None) -> int:
    """The draws of each chain in a block. `work` is `Problem.work`, and `scenarios` a sweep's batch size."""
    # A block costs each series some time whatever its length, so with very many it grows with them.
    rows = settings.chains * (scenarios or 1) / max(series / SERIES_IN_A_CHUNK, 1)
    by_size = int((BLOCK_BYTES if scenarios is None else SWEEP_BLOCK_BYTES) // (rows * draw_bytes))
    by_time = int(_BLOCK_SECONDS[settings.backend] * 1e9 / (rows * work * settings.thin))
    most = max(min(max(by_size, _LEAST_DRAWS[settings.backend]), by_time), 1)
    if scenarios is None and settings.draws < min(most, 500):
        return min(most, 500)  # room to lengthen a trial run without a file for every few draws
    blocks = -(-settings.draws // most)
    return next(
        (settings.draws // n for n in range(blocks, blocks * 5 // 4 + 1) if settings.draws % n == 0),
        -(-settings.draws // blocks),
    )


def batch_size(settings: Settings, scenarios: int, slots: int) -> int:
    """The scenarios in one task, when `slots` tasks run at once."""
    if settings.backend == "cuda":
        return max(min(_GPU_ROWS // settings.chains, -(-scenarios // slots)), 1)
    # Several tasks for each slot even out the load, and a few hundred rows hide a task's overhead.
    tasks = slots * (8 if settings.backend == "native" else 1)
    return max(min(256 // settings.chains, 64, -(-scenarios // tasks)), 1)
