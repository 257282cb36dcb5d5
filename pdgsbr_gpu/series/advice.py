"""Where a table can mean two things: the doubt, and the options that would settle it."""

import re
import shlex
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..errors import InputError, flag_of, notify, on_command_line, option


class Choice(NamedTuple):
    """Arguments of `read_series`. One that is None is left for the user to fill in."""

    options: Mapping[str, Any]
    when: str

    def __str__(self) -> str:
        return " ".join([*(flag(name, value) for name, value in self.options.items()), self.when]).strip()


def choice(when: str = "", **options: Any) -> Choice:
    return Choice(options, when)


def flag(name: str, value: object) -> str:
    """As it is typed in a shell, or in Python."""
    if not on_command_line.get() or isinstance(value, bool | None):
        return option(name, value)
    return f"{flag_of(name)}{'=' if re.match(r'-[^0-9.]', str(value)) else ' '}{shlex.quote(str(value))}"


class Doubt(InputError):
    def __init__(self, cause: str, *choices: Choice) -> None:
        super().__init__(cause, *choices)
        self.cause, self.choices = cause, choices

    def __str__(self) -> str:
        return f"{self.cause} Pass {'; or '.join(map(str, self.choices))}." if self.choices else self.cause

    def tried(self, works: Callable[[Mapping[str, Any]], bool]) -> "Doubt":
        """Without the choices under which the table cannot be read."""
        return Doubt(self.cause, *(one for one in self.choices if None in one.options.values() or works(one.options)))


def advise(cause: str, *choices: Choice) -> None:
    """Of a doubt that does not stop the reading."""
    notify(str(Doubt(cause, *choices)))
