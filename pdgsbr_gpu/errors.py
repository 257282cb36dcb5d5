"""The errors and warnings that the package raises."""

import difflib
import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from types import FrameType


class InputError(ValueError):
    """Data, options or a store that cannot be used. The message names the cause and the fix."""


class BackendError(RuntimeError):
    """A backend that cannot run here."""


class Notice(UserWarning):
    """Something about a run that its user should know."""


def notify(message: str) -> None:
    """Warn, pointing at the first caller outside this package."""
    import inspect

    package, level = str(Path(__file__).parent), 1
    frame: FrameType | None = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, Notice, stacklevel=level)


# Messages name options as their reader would write them.
on_command_line = ContextVar("on_command_line", default=False)
own_flags: ContextVar[Mapping[str, str]] = ContextVar("own_flags")  # of options, while a companion file is read


def option(name: str, value: object = None) -> str:
    """An argument, with a value if there is one: target_ess=400 in Python, and --target-ess 400 in a shell."""
    if not on_command_line.get():
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = flag_of(name)
    if isinstance(value, bool):
        return flag if value else f"--no-{flag[2:]}"
    return flag if value is None else f"{flag} {value}"


def flag_of(name: str) -> str:
    return "--map" if name == "maps" else f"--{own_flags.get({}).get(name, name).replace('_', '-')}"


def resuming(store: object = None, draws: int | None = None) -> str:
    """How to continue a store."""
    if on_command_line.get():
        return f"`pdgsbr resume {store or 'STORE'}{f' --draws {draws}' if draws else ''}`"
    return f"pg.resume({repr(str(store)) if store else 'store'}{f', draws={draws}' if draws else ''})"


def listing(names: Iterable[object], most: int = 12) -> str:
    return first_few([repr(str(name)) for name in names], most)


def first_few(items: Sequence[str], most: int = 6) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among the known ones, with its nearest match."""
    choices = [str(choice) for choice in known]
    folded = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return InputError(f"There is no {kind} {str(name)!r}.{hint} Choose from {listing(choices, 24)}.")


def one_of(kind: str, name: object, known: Iterable[str]) -> str:
    known = list(known)
    if not isinstance(name, str) or name not in known:
        raise unknown(kind, name, known)
    return name


def true_or_false(name: str, value: object) -> bool:
    if not isinstance(value, bool) and getattr(value, "dtype", None) != "bool":
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {int(value):,}, and the limit is {most:,}. Use a smaller value.")
    return int(value)
