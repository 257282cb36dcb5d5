"""With this folder on PYTHONPATH, every process has a GPU of sm_90 that runs the CPU's kernels.

It serves runs that the emulator would take hours for. A cubin must be there, but is not read.
"""

import ctypes
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[3]))

from pdgsbr_gpu.engine.compiled.cuda import device
from pdgsbr_gpu.engine.compiled.layout import aligned_zeros, dtype_of
from pdgsbr_gpu.engine.compiled.native import load_kernel
from tests.emulator import fake_cupy


def held_at(address, kind, count=1):
    return np.frombuffer((ctypes.c_char * (count * kind.itemsize)).from_address(address), kind)


class OnTheCpu:
    """The emulator's library, but for its launch."""

    def __getattr__(self, name):
        if "_library" not in vars(self):
            self._library, self._kernel = fake_cupy.build(), load_kernel()
        return getattr(self._library, name)

    def launch(self, features, blocks, arguments, shared_bytes, *_):
        rows, _, _, problems, states, records, _, spill_bytes = (
            int(held_at(address, np.dtype(np.int64))[0]) for address in arguments
        )
        plan, memory = held_at(arguments[2], dtype_of("Plan")), aligned_zeros(shared_bytes + spill_bytes)
        if plan["sweeps"][0]:
            self._kernel.advance(rows, blocks, arguments[2], problems, states, records, memory.ctypes.data, None)
            held_at(rows, dtype_of("Row"), blocks)["sweep"] = plan["first_sweep"] + plan["sweeps"]
        return 0


class StandIn(fake_cupy.FakeGpu):
    compute_capability = "90"

    def features_in(self, cubin):
        assert Path(cubin).stat().st_size > 0
        return -1


cupy = StandIn(OnTheCpu(), memory=2**32).module()
device.import_cupy = lambda: cupy
