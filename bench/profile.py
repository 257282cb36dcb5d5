"""Where a sweep's time goes, its floor, and which loops are vectorised: python -m bench.profile

It compiles the kernels with a clock around each step, and with counters in the functions that set the floor.
"""

import argparse
import ctypes
import os
import re
import subprocess
from functools import partial
from unittest import mock

from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.compiled import compiler, sources
from pdgsbr_gpu.engine.compiled.native import NativeRunner
from pdgsbr_gpu.engine.problem import problem_of
from pdgsbr_gpu.model.model import resolved

from .shared.cases import example, hardware
from .shared.table import heading, row
from .shared.timing import in_turns

STEPS = {
    "exchange moves": "count_allocations|exchange_clusters|flip",
    "split and merge": "split_or_merge",
    "p, λ and reindexing": "draw_p|draw_atom_weights|reindex_atoms",
    "slice, or opening atoms": "draw_slice|open_near_atoms",
    "precisions": "draw_precisions",
    "categorical": "hold_closed|draw_categorical|drop_empty_clusters",
    "regression and θ": "update_map",
    "residuals": "square_residuals|total_clusters",
    "record": "record_draw",
}
# Each with a loop that does nothing else, over independent arguments.
PRIMITIVES = {
    "log": "for (int i = 0; i < N; ++i) d[i] = log(1.5 + i + turn);",
    "exp": "for (int i = 0; i < N; ++i) d[i] = exp(-0.01 * (i + turn % 9));",
    "quick_log": "SIMD for (int i = 0; i < N; ++i) f[i] = quick_log(1.5f + i + turn);",
    "quick_exp": "SIMD for (int i = 0; i < N; ++i) f[i] = quick_exp(-0.01f * (i + turn % 9));",
    "mix": "SIMD for (int64 i = 0; i < N; ++i) d[i] = bit_cast<double>(mix(i + turn));",
}
PRELUDE = """#include <chrono>
#include <math.h>
extern "C" { __attribute__((visibility("default"))) double tally[16]; }
struct Clock {
  using Seconds = std::chrono::duration<double>;
  static double now() { return Seconds(std::chrono::steady_clock::now().time_since_epoch()).count(); }
  int slot; double began = now();
  ~Clock() { tally[slot] += now() - began; }
};
"""
SWEEPS, LOOP = 200_000, 1024 * 2000


def tallies(source: str) -> tuple[list[float], ctypes.CDLL]:
    """For each sweep of example 2, once it has settled."""
    with mock.patch.object(compiler, "source_of", lambda _: PRELUDE + source):
        runner, library = (
            NativeRunner(Batch([problem_of(resolved(example(2)), 1)], 1, 0, 1000)),
            ctypes.CDLL(str(compiler.library_path())),
        )
    tally = (ctypes.c_double * 16).in_dll(library, "tally")
    runner.advance(0, 1000)
    ctypes.memset(tally, 0, ctypes.sizeof(tally))
    for first in range(1000, 1000 + SWEEPS, 500):  # few enough that the records' memory is reused
        runner.advance(first, 500)
    return [value / SWEEPS for value in tally], library


def at_start_of(names: str, statement: str, source: str, kinds: str = "STEP") -> str:
    return re.sub(rf"({kinds} \w+ (?:{names})\([^)]*\)(?: const)? \{{)", rf"\1 {statement}", source)


def shares(source: str) -> None:
    # Slot 14 times nothing, and 15 counts the clocks, so that their own cost can be taken out.
    for slot, names in enumerate(STEPS.values()):
        source = at_start_of(
            names, f"{{ Clock idle{{14}}; }} tally[15] += 1; calls[{slot}] += 1; Clock clock{{{slot}}};", source
        )
    exported = 'extern "C" { __attribute__((visibility("default"))) double calls[16]; }\n'
    seconds, library = tallies(exported + source)
    calls = [count / (SWEEPS + 1000) for count in (ctypes.c_double * 16).in_dll(library, "calls")]
    net = [seconds[slot] - calls[slot] * seconds[14] / seconds[15] for slot in range(len(STEPS))]
    heading("step", "share of the kernel's time")
    for name, own in zip(STEPS, net, strict=True):
        row(name, f"{own / sum(net):.0%}")


def floor(source: str) -> None:
    loops = "".join(
        f'extern "C" __attribute__((visibility("default"))) void run_{name}(double* d, float* f) '
        f"{{ constexpr int N = 1024; "
        f"for (int turn = 0; turn < {LOOP // 1024}; ++turn) "
        f'{{ {loop} asm volatile("" ::: "memory"); }} }}\n'
        for name, loop in PRIMITIVES.items()
    )
    _, library = tallies(source + loops)
    counted = re.sub(
        r"\b(log|exp)\(",
        lambda call: f"(++tally[{list(PRIMITIVES).index(call[1])}], (double (*)(double)){call[1]})(",
        source,
    )
    for slot, name in list(enumerate(PRIMITIVES))[2:]:
        counted = at_start_of(name, f"++tally[{slot}];", counted, "INLINE")
    counts, _ = tallies(re.sub(r'_Pragma\("omp simd.*"\)', "", counted))

    heading("function", "calls a sweep", "ns a call", "µs a sweep")
    space, total = (ctypes.c_double * 1024)(), 0.0
    for name, count in zip(PRIMITIVES, counts, strict=False):
        each = in_turns(partial(library[f"run_{name}"], space, space), turns=50).min() / LOOP
        total += count * each
        row(f"`{name}`", count, 1e9 * each, 1e6 * count * each)
    runner, starts = (
        NativeRunner(Batch([problem_of(resolved(example(2)), 1)], 1, 0, 1000)),
        iter(range(1000, 10**9, 2000)),
    )
    runner.advance(0, 1000)
    actual = in_turns(lambda: runner.advance(next(starts), 2000), turns=50).min() / 2000
    print(
        f"\nThe floor is {1e6 * total:.2f} µs, and the kernel takes {1e6 * actual:.2f} µs: "
        f"{actual / total:.1f} times as long."
    )


def vectoriser_report(command: list[str]) -> dict[str, tuple[int, int]]:
    """How many inlined copies of each SIMD loop GCC vectorised, and how many it did not."""
    flags = ["-fopt-info-vec-all", "-c", "cpu.cpp", "-o", os.devnull]
    report = subprocess.run(
        [*command, *flags], cwd=sources.kernel_folder(), capture_output=True, text=True, check=True
    ).stderr
    loops = {}
    for path in sorted(sources.kernel_folder().rglob("*.h")):
        for number, line in enumerate(path.read_text().splitlines(), 1):
            if re.search(r"\bSIMD\w* for", line):
                lines = {"{": 3, "=": 2}.get(line[-1], 1)
                span = "|".join(map(str, range(number, number + lines)))
                done, missed = (
                    len(re.findall(rf"^(?:\S*/)?{path.name}:(?:{span}):\d+: {text}", report, re.M))
                    for text in ("optimized: loop vectorized", "missed: couldn't vectorize loop")
                )
                loops[f"{path.relative_to(sources.kernel_folder())}:{number}"] = done, missed
    return loops


def vectorised() -> None:
    heading("SIMD loop (GCC's report)", "copies vectorised", "copies not")
    for place, copies in vectoriser_report(compiler.command_for(tuple(compiler.find_compiler()))[0]).items():
        row(place, *copies)


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(hardware())
    shares(sources.source_of("cpu.cpp"))
    floor(sources.source_of("cpu.cpp"))
    vectorised()
