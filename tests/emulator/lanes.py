"""The share of a warp's instructions that one lane runs, with no GPU: python -m tests.emulator.lanes [--steps]

The emulator counts basic blocks, lane by lane. Each is weighed by its x86 instructions, and a division, a root or a
call of the maths library by about what it takes in CUDA. It needs g++ 12 or later, and objdump.
"""

import ctypes
import re
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import pdgsbr_gpu as pg
from bench.shared.cases import example
from bench.shared.table import heading, row
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.compiled.cuda.runner import CudaRunner
from pdgsbr_gpu.engine.compiled.native import NativeRunner
from tests.emulator import fake_cupy
from tests.helpers import problem_for

FLAGS = ("-O2", "-fno-tree-vectorize", "-fno-math-errno", "-fsanitize-coverage=trace-pc")
COSTS = {r"call.*<(log|exp|log1p|pow)f?@": 40, r"(div|sqrt)sd": 12}
SLOTS, TUNE, SWEEPS = 2**16, 1000, 32


def counted(source):
    """The kernels, with the counter, and a mark in each loop of the team."""
    loops = r"((?:INLINE \w+ (?:each|each_strip|sums|fold|total)|STEP RootProposal)\([^{]*\{)"
    marked = re.sub(loops, r"\1 const lanes::Spread spread;", source)
    steps_apart = "#undef __noinline__\n#define __noinline__ __attribute__((noinline))\n"
    return Path(__file__).with_name("lanes.cpp").read_text() + steps_apart + marked


def blocks_in(path):
    """By offset, each block's function and its instructions."""
    listing = subprocess.check_output(["objdump", "-dC", "--no-show-raw-insn", path], text=True)
    names, weights, name, block, begins = {}, Counter(), "", None, False
    for line in listing.splitlines():
        if label := re.match(r"[0-9a-f]+ <(.*)>:", line):
            ours = re.search(r"pdgsbr::([\w:]+)", label[1])
            name, block = "row" if label[1] == "advance" else ours[1] if ours else "", None
        elif instruction := re.match(r" *([0-9a-f]+):\t(.*)", line):
            if begins:
                block = int(instruction[1], 16)
                names[block] = name
            begins = "<__sanitizer_cov_trace_pc" in line
            if name and block is not None and not begins and "(%rsp)" not in line:  # the counter forces spills
                weights[block] += max([1, *(cost for form, cost in COSTS.items() if re.search(form, line))])
    return names, weights


def profile(library, model):
    """By function, a sweep's instructions: all, those of one lane, and those that every lane repeats."""
    batch = Batch([problem_for(model)], chains=2, seed=0, tune=TUNE)
    tuned, counts = NativeRunner(batch), np.zeros((SLOTS, 4), np.int64)
    tuned.advance(0, TUNE)
    with fake_cupy.emulated(library):
        runner = CudaRunner(batch, tuned.save())
        library.take_counts(ctypes.c_void_p(counts.ctypes.data))
        runner.advance(TUNE, SWEEPS)
        library.take_counts(ctypes.c_void_p(counts.ctypes.data))
    names, weights = blocks_in(library._name)
    used = counts[counts[:, 1] > 0]
    weighed = used[:, 1:] * np.array([weights[offset] for offset in used[:, 0]])[:, None] / (batch.chains * SWEEPS)
    table = pd.DataFrame(weighed, [names.get(offset, "") for offset in used[:, 0]], ["all", "alone", "repeated"])
    return table.groupby(level=0).sum().sort_values("all", ascending=False)


def main():
    warnings.simplefilter("ignore", pg.Notice)
    library, data = fake_cupy.build(FLAGS, counted), pg.simulate(2)
    cases = {
        "the paper's prior": example(2),
        "the same, with strong borrowing": example(2, "strong"),
        "the default prior": example(2, prior=pg.Prior(), initial="estimate"),
        '`maps="auto"`': pg.Model(data, "auto"),
    }
    heading("example 2", "instructions in a sweep", "on one lane", "repeated by every lane")
    for name, model in cases.items():
        table = profile(library, model)
        total = table.sum()
        row(name, total["all"], *(f"{total[part] / total['all']:.0%}" for part in ("alone", "repeated")))
        if "--steps" in sys.argv:
            print(table.head(24).round().astype(int).to_string())


if __name__ == "__main__":
    main()
