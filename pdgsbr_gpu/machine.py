"""The cores and the memory that this process may use, within the limits of a container or a SLURM job."""

import psutil

SURELY_THERE = 2**27  # bytes. Below this, the time that `distributed` takes to import is saved


def usable_cores() -> frozenset[int]:
    """Those that it may run on. A quota of CPU time makes them fewer."""
    from dask.system import cpu_count

    me = psutil.Process()
    allowed = me.cpu_affinity() if hasattr(me, "cpu_affinity") else range(cpu_count())
    return frozenset(sorted(allowed)[: cpu_count()])


def machine_memory() -> int:
    from distributed.system import memory_limit

    return int(memory_limit())


def exceeds_memory(size: float) -> bool:
    return size > SURELY_THERE and size > machine_memory()
