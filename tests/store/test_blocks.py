"""When the block loop saves its state."""

from types import SimpleNamespace

import numpy as np
import pytest

from pdgsbr_gpu.engine.settings import Thinning
from pdgsbr_gpu.run import blocks


@pytest.mark.parametrize(("mebibytes", "expected"), [(1, [2, 4, 6, 8, 10, 12, 13]), (32, [2, 7, 12, 13])])
def test_a_large_state_is_saved_less_often_but_always_at_the_end(mebibytes, expected, monkeypatch):
    """Each sweep takes a second, on a clock of the test's own, and ends a block."""
    clock, state = SimpleNamespace(now=0), np.empty(mebibytes * 2**20, np.uint8)
    monkeypatch.setattr(blocks, "time", SimpleNamespace(monotonic=lambda: clock.now))
    runner = SimpleNamespace(
        advance=lambda first, count: setattr(clock, "now", first + count), save=lambda: [{"state": state}]
    )
    made = blocks.blocks_of(runner, Thinning(0, 1), 0, 13, 1, True, lambda: False)
    assert [block.sweeps for block in made if block.states] == expected
