"""Compiles a GPU's kernels ahead of their use, and says what each build takes. This needs no GPU."""

import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from ..analysis.simulation.simulate import simulate
from ..engine.batch import Batch
from ..engine.compiled.cuda.nvrtc import COMPILE_BYTES, Compiled, compile_for
from ..engine.compiled.cuda.runner import shared_bytes_for
from ..engine.compiled.cuda.variants import Variant, variant_of
from ..engine.compiled.packing import PackedBatch
from ..engine.problem import Problem, problem_of
from ..errors import BackendError, Notice
from ..machine import machine_memory
from ..model.model import Model, resolved
from ..model.priors.prior import Prior


def common_problems() -> dict[str, Problem]:
    """On the paper's example 2, whose values are cut into 40 series for the last."""
    data = simulate(2)
    with warnings.catch_warnings(action="ignore", category=Notice):
        models = {
            "the paper's model": Model(data, prior=Prior.paper()),
            "Dirichlet weights": Model(data, weights="dirichlet"),
            "auto": Model(data, "auto"),
            "auto, shared shock": Model(data, "auto", shocks="shared"),
            "auto, observation error": Model(data, "auto", observation="normal"),
            "auto, 40 series": Model([data["C1"].to_numpy()[4 * j : 4 * j + 20] for j in range(40)], "auto"),
        }
    return {name: problem_of(resolved(model)) for name, model in models.items()}


def compile_all(architecture: str, variants: Iterable[Variant], cores: int) -> Iterator[Compiled]:
    """Side by side, and in order."""
    with ThreadPoolExecutor(max(min(cores, machine_memory() // COMPILE_BYTES), 1)) as pool:
        try:
            yield from pool.map(partial(compile_for, architecture), variants)
        except BackendError as error:
            raise BackendError(f"The kernels cannot be compiled for {architecture}: {error}.") from None


def describe_builds(architecture: str, cores: int) -> Iterator[str]:
    """The lines of a table."""
    problems = common_problems()
    builds = list(compile_all(architecture, map(variant_of, problems.values()), cores))
    warned = sum(len(build.warnings) for build in builds)
    yield f"{architecture}: compiled by NVRTC with {warned} warnings; this does not run it. Sizes are in bytes."
    heads = "code", "registers", "stack", "spills", "state", "shared", "global"
    yield f"  {'':24}" + "".join(f"{head:>11}" for head in heads)
    for (name, problem), build in zip(problems.items(), builds, strict=True):
        packed = PackedBatch(Batch([problem], 1, 0, 0), None)
        shared = shared_bytes_for(packed.scratch_bytes)
        of_build = build.path.stat().st_size, build.registers, build.stack_bytes, build.spill_bytes
        of_row = packed.states.size, shared, packed.table_bytes + packed.scratch_bytes - shared
        yield f"  {name:24}" + "".join(f"{figure:>11,}" for figure in of_build + of_row)
