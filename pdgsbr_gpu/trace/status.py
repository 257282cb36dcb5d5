"""The states of a scenario, as `run/status` holds them."""

from ..arrays import Array

PENDING, RUNNING, INTERRUPTED, COMPLETE, FAILED = "pending", "running", "interrupted", "complete", "failed"


def all_ended(status: Array) -> bool:
    return set(status.ravel().tolist()) <= {COMPLETE, FAILED}
