"""Show how a file of series would be read, or what a store holds and how far its run has come."""

import json
from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path

from . import options

_FIRST_VALUES = 5


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE|STORE")
    parser.add_argument("--json", action="store_true")
    options.add_reading(parser)
    parser.add_argument("--groups", metavar="COLUMNS|SERIES=GROUP,...", help="show the group of each series")


def run(arguments: Namespace) -> None:
    first, *others = arguments.files
    has_data_suffix = Path(first).suffix.lower() in (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".npy", ".npz")
    if others or Path(first).is_file() or (has_data_suffix and not Path(first).is_dir()):
        _show_files(arguments)
    else:
        _show_store(first, arguments.json)


def _show_files(arguments: Namespace) -> None:
    import pandas as pd

    from ..model.data.convert import as_observed
    from ..model.warnings import on_far_values
    from ..report.text import Section
    from .models import read_files
    from .output import print_sections, warn

    data = read_files(arguments)
    observed = as_observed(data)
    for one in observed:
        for warning in on_far_values(one, None):
            warn(warning)
    rows = [
        {
            "name": one.name,
            "values": int(data[one.name].count()),
            "from": one.time_of(0),
            "to": one.time_of(len(one.values) - 1),
            "missing": int(data[one.name].isna().sum()),
            "first values": ", ".join("gap" if pd.isna(x) else f"{x:.10g}" for x in one.values[:_FIRST_VALUES]),
            **({"group": data.groups.get(one.name, "")} if data.groups else {}),
        }
        for one in observed
    ]
    if arguments.json:
        print(json.dumps({"series": rows, "notes": data.notes, "warnings": warn.given}, indent=1))
    else:
        print_sections([Section(f"{len(rows):,} series", "\n".join(data.notes), pd.DataFrame(rows))])


def _show_store(where: str, as_json: bool) -> None:
    from ..store.lease import holder
    from ..store.location import Location
    from ..store.root import VERSION_KEY
    from ..trace.status import COMPLETE, FAILED, INTERRUPTED, RUNNING
    from ..trace.stored_run import StoredRun

    stored = StoredRun(Location(where))
    stored.expect_chunks()
    store, settings, lease = stored.store, stored.settings, holder(stored.location)
    status, done = stored.status(), stored.draws_done()
    # A killed run leaves "running" behind. Only its lease tells.
    counts = Counter(INTERRUPTED if state == RUNNING and not lease else state for state in status)
    idle_status = INTERRUPTED if stored.unfinished(settings.draws) else COMPLETE
    facts = {
        "kind": store.attributes["kind"],
        "status": RUNNING if lease else idle_status,
        "written_by": lease and f"process {lease['pid']} on {lease['host'].split()[0]}",
        "scenarios": dict(counts) if store.attributes["kind"] == "sweep" else None,
        "series": stored.series_names,
        "draws_done": int(done[status != FAILED].min(initial=done.max())),
        **vars(settings),
        "keep": store.attributes["keep"],
        "format": store.attributes[VERSION_KEY],
        "package_version": store.attributes["package_version"],
    }
    if as_json:
        print(json.dumps(facts, indent=1))
        return
    for name, value in facts.items():
        if value is not None:
            parts = [f"{count} {state}" for state, count in value.items()] if isinstance(value, dict) else value
            print(f"{name.replace('_', ' '):16} {', '.join(parts) if isinstance(parts, list) else parts}")
    if facts["status"] == INTERRUPTED:
        print(f"\nContinue with: pdgsbr resume {where}")
