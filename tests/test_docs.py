"""Every `sh` and `python` block of the manual runs, in order, in an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT, needs_compiler

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# What a page says that its commands find, as patterns of their output.
FINDINGS = {
    "README.md": [r"Converged: ", r"forecast\[C2, 5\]"],
    "tutorial.md": [
        *(rf"F{flask} .* Not chaotic .* A stable equilibrium" for flask in range(4)),
        *(rf"F{flask} .* (Chaotic|Probably chaotic) .* No stable equilibrium" for flask in range(4, 8)),
    ],
    "findings.md": [r"C1 .* Chaotic \(", r"C2 .* Chaotic \("],
    "reweighting.md": [r"log ML", r"resampled from the \d+ anchors"],
}


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL))


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=lambda page: page.name)
def test_the_commands_run(page, tmp_path):
    (tmp_path / "launch").symlink_to(ROOT / "launch")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "MPLBACKEND": "agg"}
    printed = ""
    for command in (["bash", "-ec", blocks(page, "sh")], [sys.executable, "-c", blocks(page, "python")]):
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        printed += result.stdout + result.stderr
    assert "Traceback" not in printed
    assert [pattern for pattern in FINDINGS.get(page.name, []) if not re.search(pattern, printed)] == [], printed


def test_the_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([\w/.]+)(?:#[\w-]+)?\)", page.read_text())]
    assert len(links) > 10
    assert [link for page, link in links if not (page.parent / link).exists()] == []
