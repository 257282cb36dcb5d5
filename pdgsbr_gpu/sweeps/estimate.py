"""What a sweep would need, found without running it."""

import time
from dataclasses import replace
from typing import NamedTuple

from ..engine.backends import Machine, backend_here, start_runner, wave_of
from ..engine.batch import Batch
from ..engine.problem import problem_of
from ..engine.settings import Settings
from ..errors import InputError, one_of
from ..run.driver import KEEPS, plan_for
from ..run.resources import job_bytes
from ..run.scenarios import Scenarios
from .reweighting.cells import alphas_of, first_anchors
from .reweighting.run import with_fixed_length
from .reweighting.search import MOST_ANCHORS

_TRIAL_SECONDS = 0.5
_WORKER_BYTES = 250 * 2**20  # Python and its libraries


class Estimate(NamedTuple):
    backend: str
    tasks: int
    disk_bytes: int  # before compression
    worker_bytes: int
    seconds: float


def estimate(scenarios: Scenarios, settings: Settings, keep: str, machine: Machine) -> Estimate:
    """The time is that of a short trial of the first scenario on this machine, scaled up."""
    count, problem = len(scenarios), problem_of(scenarios.first_valid()[1], settings.replicas, settings.sampler)
    backend, _ = backend_here(settings.backend, count * settings.chains, machine, scenarios.problems(settings))
    slots = 1 if backend == "cuda" else min(machine.cores, count)
    schema = scenarios.schema(settings.horizon)
    plan = plan_for(
        scenarios, schema, problem, replace(settings, backend=backend), slots, wave_of(backend, machine.device)
    )

    copies = 1 if backend == "native" else plan.batch_size
    batch = Batch([problem] * copies, settings.chains, settings.seed, 10**9)
    runner, made, step, seconds = start_runner(backend, batch, None, replace(machine, cores=1)), 0, 2, 0.0
    while seconds < _TRIAL_SECONDS / 2:
        step, began = step * 2, time.perf_counter()
        runner.advance(made, step)
        made, seconds = made + step, time.perf_counter() - began
    each = seconds / step / copies * settings.thinning.sweeps_for(settings.draws)

    draw_bytes = schema.draw_bytes * settings.chains
    disk = count * (schema.constant_bytes + (draw_bytes * settings.draws if keep == "draws" else 0))
    memory = _WORKER_BYTES + job_bytes(problem, plan)
    return Estimate(backend, -(-count // plan.batch_size), disk, memory, each * count / slots)


def describe_plan(scenarios: Scenarios, settings: Settings, keep: str, machine: Machine, reweight: bool) -> list[str]:
    if reweight:
        return _describe_reweighting(scenarios, settings, machine)
    needs, lines = estimate(scenarios, settings, one_of("choice of keep", keep, KEEPS), machine), []
    for index in range(len(scenarios)):
        name = scenarios.name_of(index)
        try:
            scenarios.build(index)
            lines.append(f"{index:6}  {name}")
        except InputError as error:
            lines.append(f"{index:6}  {name}  CANNOT BE FITTED: {error}")
    growth = settings.most_draws / settings.draws
    more = f"; with target_ess, up to {growth:.0f} times the disk and time" if settings.target_ess else ""
    return [
        *lines,
        (
            f"\n{len(lines):,} scenarios of {settings.chains} chains and {settings.draws:,} draws, in "
            f"{needs.tasks:,} tasks{more}"
        ),
        f"disk:    {needs.disk_bytes / 2**20:,.1f} MiB before compression",
        f"memory:  about {needs.worker_bytes / 2**20:,.0f} MiB for each worker",
        (
            f"time:    about {needs.seconds:,.0f} s of sampling on this machine ({needs.backend}), from a "
            "trial of the first scenario"
        ),
    ]


def _describe_reweighting(scenarios: Scenarios, settings: Settings, machine: Machine) -> list[str]:
    anchors = first_anchors(alphas_of(scenarios))
    lines = describe_plan(scenarios.only(anchors), with_fixed_length(settings), "draws", machine, reweight=False)
    return [
        f"The first anchors of {len(scenarios):,} reweighted scenarios:",
        *lines,
        f"Bridges and checks then add more, up to {MOST_ANCHORS} in all.",
    ]
