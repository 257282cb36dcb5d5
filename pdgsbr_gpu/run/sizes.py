"""How a run is cut into blocks of draws and batches of scenarios. Neither changes a draw."""

from ..engine.settings import Settings
from ..trace.plan import SERIES_IN_A_CHUNK, STEPS_IN_A_CHUNK

BLOCK_BYTES = 2**24
SWEEP_BLOCK_BYTES = 2**25  # larger, since cluster file systems suffer under many small files
# A block costs each array, and each scenario, a millisecond whatever its length. A GPU must not wait for that.
_GPU_BLOCK_BYTES, _GPU_SWEEP_BLOCK_BYTES = 2**26, 2**30
_MOST_BLOCK_BYTES = 2**28  # for a long forecast
_GPU_SCENARIO_DRAWS = 2048  # in a block. More would gain nothing
_USEFUL_DRAWS = 100  # in a block. Fewer would cost each scenario more in Python than in the kernels
_BLOCK_SECONDS = {"numpy": 1, "native": 20, "cuda": 2000}  # of one core's work; about what a kill can lose
_LEAST_DRAWS = {"numpy": 4, "native": 4, "cuda": 16}  # to repay loading each row's state


def block_length(settings: Settings, draw_bytes: int, work: float, series: int, scenarios: int | None = None) -> int:
    """The draws of each chain in a block. `work` is `Problem.work`, and `scenarios` a sweep's batch size."""
    # A block costs each series some time whatever its length, so with very many it grows with them.
    rows = settings.chains * (scenarios or 1) / max(series / SERIES_IN_A_CHUNK, 1)
    on_gpu = settings.backend == "cuda"
    of_fit, of_sweep = (_GPU_BLOCK_BYTES, _GPU_SWEEP_BLOCK_BYTES) if on_gpu else (BLOCK_BYTES, SWEEP_BLOCK_BYTES)
    budget = of_fit if scenarios is None else of_sweep
    # So does each step of a forecast. Blocks that shrank with the horizon would make the time grow as its square.
    budget = max(budget, min(budget * settings.horizon // (8 * STEPS_IN_A_CHUNK), _MOST_BLOCK_BYTES))
    by_size = int(budget // (rows * draw_bytes))
    if on_gpu and scenarios:
        by_size = min(by_size, _GPU_SCENARIO_DRAWS // settings.chains)
    by_time = int(_BLOCK_SECONDS[settings.backend] * 1e9 / (rows * work * settings.thin))
    most = max(min(max(by_size, _LEAST_DRAWS[settings.backend]), by_time), 1)
    if scenarios is None and settings.draws < min(most, 500):
        return min(most, 500)  # room to lengthen a trial run without a file for every few draws
    blocks = -(-settings.draws // most)
    return next(
        (settings.draws // n for n in range(blocks, blocks * 5 // 4 + 1) if settings.draws % n == 0),
        -(-settings.draws // blocks),
    )


def batch_size(settings: Settings, scenarios: int, slots: int, wave: int, draw_bytes: int) -> int:
    """The scenarios in one task, when `slots` tasks run at once. `wave` is the rows that fill a GPU."""
    if settings.backend == "cuda":
        return max(min(wave // settings.chains, -(-scenarios // slots)), 1)
    # Several tasks for each slot even out the load, and a few hundred rows hide a task's overhead.
    tasks = slots * (8 if settings.backend == "native" and slots > 1 else 1)
    with_room = SWEEP_BLOCK_BYTES // (settings.chains * min(settings.draws, _USEFUL_DRAWS) * draw_bytes)
    return max(min(256 // settings.chains, 64, -(-scenarios // tasks), with_room), 1)


def part_size(settings: Settings, batch: int, block: int, draw_bytes: int) -> int:
    """The scenarios in a chunk of draws. A GPU's batch has many such parts, which its cores write side by side."""
    most = SWEEP_BLOCK_BYTES // (settings.chains * block * draw_bytes) if settings.backend == "cuda" else batch
    return max((size for size in range(1, min(most, batch) + 1) if batch % size == 0), default=1)
