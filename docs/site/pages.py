"""The manual's pages, and how their `sh` and `python` blocks are run."""

import os
import re
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]

CODE = re.compile(r"^```(sh|python)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
_NEXT_BLOCK = "\f"


def run_page(page: Path, folder: Path, environment: Mapping[str, str] = os.environ) -> list[str]:
    """What each block prints. They run in order, in one Python process, which starts a shell for each `sh` block."""
    script = ["import subprocess as _subprocess"]
    for language, code in CODE.findall(page.read_text()):
        script.append(code if language == "python" else f"_subprocess.run(['bash', '-ec', {code!r}], check=True)")
        script.append(f"print(end={_NEXT_BLOCK!r}, flush=True)")
    (folder / "launch").symlink_to(ROOT / "launch")
    path = os.pathsep.join([str(Path(sys.executable).parent), environment["PATH"]])
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(script)],
        cwd=folder,
        env={**environment, "PATH": path, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    if done.returncode != 0 or "Traceback" in done.stderr:
        raise RuntimeError(f"{page} failed:\n{done.stderr}")
    return done.stdout.split(_NEXT_BLOCK)[:-1]
