"""Imports follow the way of the data, and no package uses another's private names."""

import ast
import re
from pathlib import Path

import pytest

from tests.helpers import ROOT

# What each package may import, beside the modules at the top that all share.
ALLOWED = {
    "series": set(),
    "model": {"series"},
    "prediction": {"series", "model"},
    "engine": {"series", "model", "prediction"},
    "store": set(),
    "trace": {"series", "model", "prediction", "engine", "store"},
    "analysis": {"series", "model", "prediction", "engine", "trace"},
    "run": {"model", "prediction", "engine", "store", "trace", "analysis"},
    "sweeps": {"series", "model", "prediction", "engine", "store", "trace", "analysis", "run"},
    "plots": {"series", "model", "prediction", "trace", "analysis"},
    "report": {"series", "model", "prediction", "engine", "trace", "analysis", "plots"},
    "cli": {"series", "model", "prediction", "engine", "store", "trace", "analysis", "run", "sweeps", "report"},
}
PACKAGE = ROOT / "pdgsbr_gpu"
NAMED_TUPLES = {"_asdict", "_fields", "_replace"}


def imported_packages(source, module):
    """`module` is the path of the source within the package."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            targets = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = ["pdgsbr_gpu", *module.parts][: -node.level] if node.level else []
            targets = [[*base, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names]
        else:
            continue
        yield from (target[1] for target in targets if target[0] == "pdgsbr_gpu" and set(target[1:2]) & set(ALLOWED))


def foreign_private_names(source):
    """Those that a module imports, or reads from an object, without defining them itself."""
    used, defined = set(), set(NAMED_TUPLES)
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.Attribute):
            is_own = isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")
            (defined if is_own else used).add(node.attr)
    return {name for name in used - defined if re.match("_[^_]", name)}


def test_every_package_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(ALLOWED)


def test_imports_follow_the_way_of_the_data():
    faults = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py", PACKAGE / "__main__.py"}:
        module = path.relative_to(PACKAGE)
        allowed = ALLOWED.get(module.parts[0], set()) | {module.parts[0]}
        faults += [f"{module} imports {name}" for name in set(imported_packages(path.read_text(), module)) - allowed]
    assert faults == []


def test_no_module_uses_anothers_private_names():
    paths = [path for folder in ("pdgsbr_gpu", "launch", "bench") for path in (ROOT / folder).rglob("*.py")]
    assert {str(path): names for path in paths if (names := foreign_private_names(path.read_text()))} == {}


@pytest.mark.parametrize(
    "line",
    ["from ...run.job import Job", "from ... import run", "import pdgsbr_gpu.run", "def f():\n from ...run import job"],
)
def test_a_backward_import_is_seen(line):
    assert list(imported_packages(line, Path("engine/numpy/sweep.py"))) == ["run"]


def test_a_private_name_is_seen():
    assert foreign_private_names("from a import _b\nmodel._c\nself._d\nother._d") == {"_b", "_c"}


@pytest.mark.parametrize("folder", ["core", "noise", "map"])
def test_the_kernels_noise_and_map_meet_only_in_the_core(folder):
    kernels = ROOT / "kernels"
    included = {
        (path.parent / name).resolve().relative_to(kernels).parts[0]
        for path in (kernels / folder).rglob("*.h")
        for name in re.findall(r'#include "([^"]*)"', path.read_text())
    }
    assert included == {"core", folder}


@pytest.mark.parametrize(
    ("words", "home"), [("log_lam|log_rest", {"geometric.h", "dirichlet.h"}), ("prior_row", {"coefficient_prior.h"})]
)
def test_the_weight_laws_and_the_coefficient_prior_have_one_header_each(words, home):
    users = {path.name for path in (ROOT / "kernels").rglob("*.h") if re.search(words, path.read_text())}
    assert users == {*home, "layout.h"}


def test_no_folder_of_source_is_crowded():
    """`cli` is exempt, since it has a module for each command."""
    folders = [path for top in ("pdgsbr_gpu", "kernels", "launch", "bench") for path in (ROOT / top).glob("**/")]
    counts = {one: sum(path.is_file() for path in one.iterdir()) for one in folders if one.name != "__pycache__"}
    assert [folder.name for folder, count in counts.items() if count > 16 and folder != PACKAGE / "cli"] == []
