"""Runs the emulated kernels under AddressSanitizer and UBSan. A test starts it with their runtime preloaded.

The arrays of a row lie in one allocation, so guards are put between them.
"""

import sys
from dataclasses import replace
from unittest import mock

from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.compiled import layout, packing
from pdgsbr_gpu.engine.compiled.cuda import runner
from pdgsbr_gpu.engine.schedule import Schedule
from tests.emulator import fake_cupy
from tests.helpers import varied_problems

reserve = layout.Packed._reserve


def guarded(self, size):
    self.guards = [*getattr(self, "guards", []), (reserve(self, len(fake_cupy.GUARD)), len(fake_cupy.GUARD))]
    self._pieces.append((self.guards[-1][0], fake_cupy.GUARD))
    return reserve(self, size)


def main(overrun):
    mistake = ("for (int i = 0; i < size(); ++i) cell[i] = 0;", "for (int i = 0; i <= size() + 7; ++i) cell[i] = 0;")
    library = fake_cupy.build(fake_cupy.SANITIZERS, lambda source: source.replace(*mistake) if overrun else source)
    with mock.patch.object(layout.Packed, "_reserve", guarded):
        for shared_limit in (48 * 1024, 0):
            for problem in varied_problems().values():
                with (
                    mock.patch.object(runner, "SHARED_BYTES", shared_limit),
                    fake_cupy.emulated(library, order=7) as gpu,
                ):
                    gpu.shared_gaps = packing._scratch(problem).guards
                    runner.CudaRunner(Batch([problem], chains=2, seed=0, tune=2)).advance(0, 8 if shared_limit else 3)()
        tempered = replace(varied_problems()["subsets with a gap"], schedule=Schedule(extra_updates=0.1, cycles=1))
        with fake_cupy.emulated(library, order=7):
            runner.CudaRunner(Batch([tempered], chains=1, seed=0, tune=128)).advance(0, 52)()
        with fake_cupy.emulated(library, order=7):  # the carry begins in tuning
            for problem in varied_problems().values():
                if problem.model.observation:
                    runner.CudaRunner(Batch([problem], chains=1, seed=0, tune=70)).advance(0, 40)()
    print("clean")


if __name__ == "__main__":
    main(overrun="overrun" in sys.argv)
