"""Choosing a backend, and starting it on a batch."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from ..errors import BackendError, notify, whole_number
from ..machine import usable_cores
from .batch import Batch, Runner, Saved
from .compiled.cuda.device import cores_worth, open_gpu
from .compiled.cuda.needs import Needs
from .problem import Problem

# A row is far slower on a warp than on a core, so a GPU gains only with many. This and what a card is worth are
# estimates from counts of instructions alone, so a GPU must promise twice as much.
_WARPS_FOR_A_CORE, _MARGIN = 20, 2


@dataclass(frozen=True)
class Machine:
    """The hardware that a run may use. It has no effect on the draws."""

    cores: int = 1
    device: int = 0
    is_device_chosen: bool = False  # if not, a sweep takes every GPU

    @classmethod
    def checked(cls, cores: int | None, device: int | None) -> "Machine":
        cores = len(usable_cores()) if cores is None else cores
        return cls(whole_number("cores", cores, 1), whole_number("device", device or 0, 0), device is not None)


def why_not(backend: str, device: int = 0, problems: Iterable[Problem] = ()) -> str | None:
    """Why a backend cannot run these problems here, and the remedy; None if it can. The kernels get compiled.

    Only a GPU looks at the problems, so they may be built as they are asked for.
    """
    try:
        if backend == "native":
            from .compiled.native import load_kernel

            load_kernel()
        elif backend == "cuda":
            gpu = open_gpu(device)
            Needs.of(problems).check(gpu)
    except BackendError as error:
        return str(error)
    return None


def backend_here(asked: str, rows: int, machine: Machine, problems: Iterable[Problem] = ()) -> tuple[str, str]:
    """See `choose_backend`."""
    obstacle = partial(why_not, device=machine.device, problems=problems)
    return choose_backend(asked, rows, machine.cores, obstacle, partial(cores_worth, machine.device))


def choose_backend(
    asked: str, rows: int, cores: int, obstacle: Callable[[str], str | None], gpu_cores: Callable[[], float]
) -> tuple[str, str]:
    """The backend, and a sentence on why. One asked for by name never falls back.

    `gpu_cores` gives what the GPUs are worth.
    """
    if asked != "auto":
        if reason := obstacle(asked):
            raise BackendError(f"The {asked} backend cannot run: {reason}.")
        return asked, f"Backend: {asked}."

    passed = {}
    if rows < _MARGIN * _WARPS_FOR_A_CORE * cores:
        passed["cuda"] = f"{rows:,} chains are too few to gain from a GPU"
    elif 0 < (worth := gpu_cores()) < _MARGIN * cores:
        passed["cuda"] = f"the GPU would be worth only about {worth:.0f} cores, and there are {cores}"
    for backend in ("native", "cuda", "numpy") if passed else ("cuda", "native", "numpy"):
        if (reason := obstacle(backend)) is None:
            break
        passed[backend] = reason
    note = " ".join(
        [f"Backend: {backend}.", *(f"Not {name}: {why}." for name, why in passed.items() if name != backend)]
    )
    if backend == "numpy":
        notify(f"Sampling with numpy, which is many times slower than the compiled kernels: {passed['native']}.")
    return backend, note


def wave_of(backend: str, device: int) -> int:
    """The rows that fill a GPU; 0 for a backend that uses none."""
    return open_gpu(device).wave if backend == "cuda" else 0


def chain_bytes(backend: str, problem: Problem) -> int:
    """About the memory that one chain's state takes, with all its replicas."""
    if backend == "numpy":  # with a sweep's temporary arrays
        return problem.replicas * sum(8 * len(one.target) * (4 + one.parameters) for one in problem.series)
    from .compiled.packing import state_bytes

    return state_bytes(problem)


def start_runner(backend: str, batch: Batch, saved: Sequence[Saved] | None, machine: Machine) -> Runner:
    if backend == "native":
        from .compiled.native import NativeRunner

        return NativeRunner(batch, saved, machine.cores)
    if backend == "cuda":
        from .compiled.cuda.runner import CudaRunner

        return CudaRunner(batch, saved, machine.device)
    from .numpy.runner import NumpyRunner

    return NumpyRunner(batch, saved)
