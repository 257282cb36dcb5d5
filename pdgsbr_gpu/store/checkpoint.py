"""Checkpoints: arrays of state for one batch of scenarios, as one compressed .npz file."""

import io
import zipfile
from typing import NamedTuple

import numpy as np
from numcodecs import Zstd

from ..arrays import Array
from ..errors import InputError
from .claim import PRIVATE
from .location import Location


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
    location.write(_key(batch), Zstd(level=1).encode(content.getbuffer()))


def read_checkpoint(location: Location, batch: int, version: int) -> dict[int, Progress]:
    content = location.read(_key(batch))
    if content is None:
        return {}
    intact = "Its draws are intact and can still be read; to sample more, start a new store"
    try:
        with np.load(io.BytesIO(Zstd().decode(content)), allow_pickle=False) as archive:
            arrays = dict(archive)
        found = int(arrays.pop("version"))
    except (RuntimeError, ValueError, KeyError, zipfile.BadZipFile):
        raise InputError(f"The checkpoint {_key(batch)} of {location} is damaged. {intact}.") from None
    if found != version:
        raise InputError(
            f"{location} has a checkpoint of version {found}, and this release continues only version "
            f"{version}. {intact}, or use the release that wrote it."
        )
    by_scenario: dict[int, dict[str, Array]] = {}
    for key, array in arrays.items():
        scenario, name = key.split("/")
        by_scenario.setdefault(int(scenario), {})[name] = array
    return {scenario: Progress(int(saved.pop("sweeps")), saved or None) for scenario, saved in by_scenario.items()}
