"""Tell what a store holds, and how far its run has come."""

import json
from argparse import ArgumentParser, Namespace
from collections import Counter


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("--json", action="store_true")


def run(arguments: Namespace) -> None:
    from ..store.claim import holder
    from ..store.location import Location
    from ..store.root import VERSION_KEY
    from ..trace.status import COMPLETE, FAILED, INTERRUPTED, RUNNING
    from ..trace.stored_run import StoredRun

    stored = StoredRun(Location(arguments.store))
    stored.expect_chunks()
    store, settings, claim = stored.store, stored.settings, holder(stored.location)
    status, done = stored.status(), stored.draws_done()
    # A killed run leaves "running" behind. Only its claim tells.
    counts = Counter(INTERRUPTED if state == RUNNING and not claim else state for state in status)
    idle_status = INTERRUPTED if stored.unfinished(settings.draws) else COMPLETE
    facts = {
        "kind": store.attributes["kind"],
        "status": RUNNING if claim else idle_status,
        "written_by": claim and f"process {claim['pid']} on {claim['host'].split()[0]}",
        "scenarios": dict(counts) if store.attributes["kind"] == "sweep" else None,
        "series": store.arrays["constant_data/series"].values[...].tolist(),
        "draws_done": int(done[status != FAILED].min(initial=done.max())),
        **vars(settings),
        "keep": store.attributes["keep"],
        "format": store.attributes[VERSION_KEY],
        "package_version": store.attributes["package_version"],
    }
    if arguments.json:
        print(json.dumps(facts, indent=1))
        return
    for name, value in facts.items():
        if value is not None:
            parts = [f"{count} {state}" for state, count in value.items()] if isinstance(value, dict) else value
            print(f"{name.replace('_', ' '):16} {', '.join(parts) if isinstance(parts, list) else parts}")
    if facts["status"] == INTERRUPTED:
        print(f"\nContinue with: pdgsbr resume {arguments.store}")
