"""A hook of MkDocs, which puts each command's --help into the reference."""

import contextlib
import io
from typing import Any

from pdgsbr_gpu.cli import COMMANDS, main

PLACE = "<!-- each command's help -->"


def help_of(command: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return printed.getvalue()


def on_page_markdown(markdown: str, **_: Any) -> str:
    if PLACE not in markdown:
        return markdown
    return markdown.replace(PLACE, "\n".join(f"## {name}\n\n```text\n{help_of(name)}```\n" for name in COMMANDS))
