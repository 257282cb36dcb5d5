"""Checkpoints: arrays of state for one batch of scenarios, as one compressed .npz file."""

import io
import zipfile
from typing import NamedTuple

import numpy as np
from numcodecs import Zstd

from ..arrays import Array
from ..errors import InputError
from .location import PRIVATE, Location


class Progress(NamedTuple):
    """How far one scenario has come."""

    sweeps: int = 0
    saved: dict[str, Array] | None = None


def _key(batch: int) -> str:
    return f"{PRIVATE}/checkpoint-{batch}.npz.zst"


def write_checkpoint(location: Location, batch: int, version: int, progress: dict[int, Progress]) -> None:
    arrays = {"version": np.array(version)}
    for scenario, (sweeps, saved) in progress.items():
        arrays |= {f"{scenario}/{name}": array for name, array in (saved or {}).items()}
        arrays[f"{scenario}/sweeps"] = np.array(sweeps)
    content = io.BytesIO()
    np.savez(content, **arrays)  # type: ignore[arg-type]
    location.write(_key(batch), Zstd(level=1, checksum=True).encode(content.getbuffer()))


def read_checkpoint(location: Location, batch: int, version: int) -> dict[int, Progress]:
    """Empty if there is none, or if its states are of another version."""
    content = location.read(_key(batch))
    if content is None:
        return {}
    try:
        with np.load(io.BytesIO(Zstd().decode(content)), allow_pickle=False) as archive:
            arrays = dict(archive)
        found = int(arrays.pop("version"))
    except (RuntimeError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(
            f"{location} has a damaged checkpoint, {_key(batch)}. Restore that file from a copy; "
            "or delete it, and the chains will be tuned afresh and the draws kept."
        ) from None
    if found != version:
        return {}
    by_scenario: dict[int, dict[str, Array]] = {}
    for key, array in arrays.items():
        scenario, name = key.split("/")
        by_scenario.setdefault(int(scenario), {})[name] = array
    return {scenario: Progress(int(saved.pop("sweeps")), saved or None) for scenario, saved in by_scenario.items()}
