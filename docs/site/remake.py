"""Runs the manual's pages again, and remakes their figures and the output that they show."""

import argparse
import re
import shutil
import tempfile
from pathlib import Path

from .pages import CODE, DOCS, PAGES, run_page

OUTPUT = re.compile(r'^```text title="Output"\n(.*?)\n```$', re.MULTILINE | re.DOTALL)


def remake(page: Path) -> None:
    text = page.read_text()
    with tempfile.TemporaryDirectory() as folder:
        printed = run_page(page, Path(folder))
        for figure in Path(folder).glob("*.png"):
            shutil.copy(figure, DOCS / "figures")

    def fresh(shown: re.Match[str]) -> str:
        """As many paragraphs as were shown before, of what the last block printed."""
        latest = printed[len(CODE.findall(text[: shown.start()])) - 1]
        paragraphs = latest.strip("\n").split("\n\n")[: len(shown[1].split("\n\n"))]
        lines = [line.rstrip() for line in "\n\n".join(paragraphs).splitlines()]
        return "\n".join(['```text title="Output"', *lines, "```"])

    page.write_text(OUTPUT.sub(fresh, text))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", type=Path, nargs="*", default=PAGES, help="by default, all")
    for page in parser.parse_args().pages:
        if OUTPUT.search(page.read_text()) or "savefig(" in page.read_text():
            print(page, flush=True)
            remake(page)


if __name__ == "__main__":
    main()
