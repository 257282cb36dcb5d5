"""Reads a file as a user would who tries every flag that a message suggests."""

import argparse
import re
import shlex
import warnings

import pdgsbr_gpu as pg
from pdgsbr_gpu.cli import options

PARSER = argparse.ArgumentParser(exit_on_error=False)
options.add_reading(PARSER)
FLAGS = re.compile(r"(?:[Pp]ass|; or) ((?:(?:--no-header|--[a-z-]+ (?:'[^']*'|[^\s;]*[^\s;.]|\.)) ?)+)")


def joined(words):
    """As the command joins a negative number to its flag."""
    return re.sub(r"\0(?=-[\d.])", "=", "\0".join(words)).split("\0") if words else []


def readings(path, words=(), depth=3):
    """Each is the series, the flags that gave them, and whether a warning offered others."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pg.Notice)
        try:
            found = pg.read_series(path, **options.given(PARSER.parse_args(joined(words)), options.READER))
            message = " ".join(str(warning.message) for warning in caught)
        except pg.InputError as error:
            found, message = None, str(error)
    assert not re.search("There is no (column|choice|series|sheet)|holds no numbers. Choose", message), (words, message)
    suggested = [shlex.split(text) for text in FLAGS.findall(message)]
    if found is not None:
        yield found, list(words), bool(suggested)
    for more in suggested if depth else []:
        yield from readings(path, [*words, *more], depth - 1)
