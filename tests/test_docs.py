"""The manual: its code runs and finds what it says, its links lead somewhere, and its site builds."""

import argparse
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest

import pdgsbr_gpu as pg
from docs.site.pages import CODE, DOCS, PAGES, run_page
from pdgsbr_gpu.cli import COMMANDS
from tests.helpers import ROOT, needs_compiler, public_data

FIRST_TUTORIAL = DOCS / "start" / "ecologist.md"

# What a page says that its code finds, as patterns of the output. A figure has room for other random numbers.
FINDINGS = {
    "README.md": [r"Converged: ", r"forecast\[C2, 5\]"],
    "docs/start/ecologist.md": [
        r"spectabilis +-[12]\.\d% .* 0\.[5-7]\d +1\.00, 1\.00, (1\.00|0\.9)",
        r"(?s)Converged: .*returns to a level",
        r"1991-12-01 +[56]\d\.0 +2\d\.0 +1[1-4]\d\.0",
        r"12 +1991-12-01 +0\.\d+ +0\.[56]\d\n\(total\)",
        r"(?s)\(total\) +1 .*? 12 +1991-12-01 +0\.\d+ +0\.[5-7]",
    ],
    "docs/start/physicist.md": [r"c = 3\.5: -?0\.00.*\n  Not chaotic", r"c = 5\.7: 0\.0[67].*\n  Chaotic"],
    "docs/start/statistician.md": [
        r"theta\[C2, x\[t-1\]\] +2\.6[4-7]",
        r"BoI runs from 0\.[01]\d to 0\.9\d",
        r"Not converged.*\nConverged: the largest nested R-hat",
        r"x\[t-1\]\^3\] +-?0\.0(00\d?)? +0\.00\d+ +(0\.9|1\.0|0\.8[6-9])",
    ],
    "docs/how-to/choose-a-model.md": [r"poor, 1\] +1\.[3-6]", r"rich, 1\] +2\.[89]", r"'F3': 0\.0, 'F4': (0\.9|1)"],
    "docs/how-to/observation-error.md": [
        r"Ignoring the error, .* to 0\.[45]",
        r"for it, .* from 0\.[4-6]\d to 0\.[78]",
    ],
    "docs/how-to/check-and-compare.md": [
        r"'serial correlation' fails",
        r"one\.zarr .* yes",
        r"model +20 +\S+ +0\.[67]",
    ],
    "docs/concepts/model.md": [r"one normal: the slope's sd is 0\.0[12]", r"a mixture: the slope's sd is 0\.000"],
    "docs/reference/sweeps.md": [r"log ML", r"All 2 scenarios converged"],
    "docs/evidence/real-systems.md": [r"(?s)(Converged: .*){3}"],
}


def name_of(page):
    return str(page.relative_to(ROOT))


def assert_findings(page, folder, environment=os.environ):
    printed = "".join(run_page(page, folder, environment))
    assert [pattern for pattern in FINDINGS.get(name_of(page), []) if not re.search(pattern, printed)] == [], printed
    drawn = re.findall(r'savefig\("(\w+\.png)"', page.read_text())
    assert [name for name in drawn if not (folder / name).exists()] == []


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize(
    "page", [page for page in PAGES if CODE.search(page.read_text()) and page != FIRST_TUTORIAL], ids=name_of
)
def test_the_code_runs_and_finds_what_the_page_says(page, tmp_path):
    if page.name == "real-systems.md":
        for name in set(re.findall(r"\w+\.(?:csv|txt|xlsx)", page.read_text())):
            (tmp_path / name).symlink_to(public_data(name))
    assert_findings(page, tmp_path)


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_first_tutorial_runs_when_installed_outside_the_checkout(source, tmp_path):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
    origin = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+file://{ROOT}"
    subprocess.run([*pip, "install", "--no-deps", "--target", tmp_path / "site", origin], check=True)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "CUDA_VISIBLE_DEVICES": ""}
    where = [sys.executable, "-c", "import pdgsbr_gpu; print(pdgsbr_gpu.__file__)"]
    assert str(tmp_path) in subprocess.check_output(where, cwd=tmp_path, env=environment, text=True)
    assert_findings(FIRST_TUTORIAL, tmp_path, environment)
    assert pg.open_trace(tmp_path / "rats.zarr").attrs["backend"] == "native"


@pytest.mark.slow
@needs_compiler
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R, with its package posterior")
def test_r_reads_the_draws_as_the_manual_says(tmp_path):
    page = DOCS / "how-to/export.md"
    run_page(page, tmp_path)
    [code] = re.findall(r"^```r\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    code += 'library(posterior); cat("\\n", nchains(draws), colMeans(as_draws_matrix(subset_draws(draws, "theta"))))'
    chains, *means = subprocess.check_output(["Rscript", "-e", code], cwd=tmp_path, text=True).splitlines()[-1].split()
    theta = pg.open_trace(tmp_path / "fit.zarr")["posterior"]["theta"]
    assert int(chains) == theta.sizes["chain"]
    assert list(map(float, means)) == pytest.approx(theta.mean(["chain", "draw"]).values.ravel(), rel=1e-5)


def test_every_page_with_findings_exists():
    assert set(FINDINGS) <= set(map(name_of, PAGES))


class Parsed(Exception):
    pass


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_every_benchmark_takes_the_arguments_that_the_manual_gives_it(monkeypatch):
    """In full they take hours."""
    parse = argparse.ArgumentParser.parse_args

    def parse_and_stop(parser):
        parse(parser)
        raise Parsed

    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
    commands = {line for page in PAGES for line in re.findall(r"python -m (bench\.[^`\n]+)", page.read_text())}
    assert len(commands) > 20
    for module, *words in map(shlex.split, sorted(commands)):
        monkeypatch.setattr(sys, "argv", [module, *words])
        with pytest.raises(Parsed):
            runpy.run_module(module, run_name="__main__")


def test_the_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([\w/.-]+)(?:#[\w-]+)?\)", page.read_text())]
    assert len(links) > 100
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_reference_has_every_public_name_and_command():
    names = re.findall(r"^::: pdgsbr_gpu.*\.(\w+)", (DOCS / "reference/python.md").read_text(), re.MULTILINE)
    assert set(names) == {*pg.__all__, *pg.plots.__all__, "paper"} - {"__version__", "plots"}
    assert set(re.findall(r"`(\w+)`", (DOCS / "reference/commands.md").read_text())) == set(COMMANDS)


@pytest.mark.slow
def test_the_site_builds_with_no_warning(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "-f", DOCS / "site/mkdocs.yml", "-d", tmp_path]
    done = subprocess.run(build, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "--target-ess" in (tmp_path / "reference/commands.html").read_text()
    python = (tmp_path / "reference/python.html").read_text()
    assert [name for name in ("superchains", "forecast_fan", "standardize") if name not in python] == []
