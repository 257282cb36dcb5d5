"""The `pdgsbr` command. Each module is one subcommand, and imports the package only once it runs."""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from ..errors import BackendError, InputError, Notice, on_command_line
from ..version import VERSION
from .output import warn

COMMANDS = (
    "demo",
    "fit",
    "summary",
    "forecast",
    "trend",
    "predict",
    "check",
    "dynamics",
    "calibrate",
    "backtest",
    "compare",
    "export",
    "report",
    "sweep",
    "study",
    "resume",
    "simulate",
    "inspect",
    "selftest",
)


def build_parser() -> argparse.ArgumentParser:
    description = "Recover the maps and noise of several time series together, and forecast them."
    parser = argparse.ArgumentParser(
        prog="pdgsbr", description=description, epilog="Start with: pdgsbr demo", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"pdgsbr {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f".{name}", __name__)
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Bad input exits with 2, a failed write with 1, and Ctrl-C with 130."""
    arguments = build_parser().parse_args(_joined(sys.argv[1:] if argv is None else argv))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        warn.forget()
        token = on_command_line.set(True)
        try:
            return int(arguments.run(arguments) or 0)
        except BrokenPipeError:  # the reader, such as `head`, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except (InputError, BackendError, OSError, MemoryError) as error:
            message = error.strerror if isinstance(error, OSError) and error.strerror and not error.filename else error
            print(f"pdgsbr: error: {message or 'out of memory'}", file=sys.stderr)
            return 2 if isinstance(error, InputError | BackendError) else 1
        except KeyboardInterrupt:
            print("pdgsbr: interrupted", file=sys.stderr)
            return 130
        finally:
            on_command_line.reset(token)


def _joined(argv: Sequence[str]) -> list[str]:
    """argparse takes a value like -2,2 for a flag, unless it is joined to its own."""
    joined: list[str] = []
    for word in argv:
        if (
            joined
            and joined[-1].startswith("--")
            and "=" not in joined[-1]
            and word[:1] == "-"
            and word[1:2] in "0123456789."
        ):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
