"""A polynomial's terms as text: products of named variables at lags, such as x[t-1]*Hare[t-1]^2."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ... import limits
from ...errors import InputError, whole_number

_FACTOR = re.compile(
    r"\s*(?P<name>\S.*?)\s*\[\s*t\s*(?:-\s*(?P<lag>\d{1,6})\s*)?\]\s*(?:(?:\^|\*\*)\s*(?P<power>[1-9]\d{0,5})\s*)?(?:\*(?=.)|$)"
)


class Factor(NamedTuple):
    name: str | None  # None is the series itself, which is written x. Another of that name is written 'x'
    lag: int

    def __str__(self) -> str:
        name = "x" if self.name is None else "'x'" if self.name == "x" else self.name
        return f"{name}[t-{self.lag}]" if self.lag else f"{name}[t]"


Term = tuple[Factor, ...]


def label_of(term: Term) -> str:
    return "*".join(f"{factor}^{power}" if power > 1 else str(factor) for factor, power in Counter(term).items()) or "1"


def parse_terms(labels: Sequence[str] | str) -> list[Term]:
    labels = labels.split(",") if isinstance(labels, str) else labels
    whole_number("The number of terms", len(labels), 1, limits.TERMS)
    terms: dict[frozenset[tuple[Factor, int]], Term] = {}
    for label in labels:
        term = _parse(str(label))
        if (key := frozenset(Counter(term).items())) in terms:
            raise InputError(f"The term {label!r} is listed twice. Remove one.")
        terms[key] = term
    return list(terms.values())


def _parse(label: str) -> Term:
    factors: list[Factor] = []
    rest = "" if label.strip() == "1" else label or " "
    while rest:
        match = _FACTOR.match(rest)
        if match is None or "[t" in match["name"] or match["name"].endswith("*x"):
            raise InputError(
                f"{label!r} is not a term. Write terms like 1, x[t-1], x[t-1]^2, x[t-1]*Hare[t-2] or rain[t]."
            )
        name = {"x": None, "'x'": "x"}.get(match["name"], match["name"])
        lag = whole_number(f"The lag of {label!r}", int(match["lag"] or 0), 0, limits.LAG)
        if name is None and not lag:
            raise InputError(f"{label!r} is not a term: x[t] is what the map predicts. Its lags start at x[t-1].")
        factors += [Factor(name, lag)] * int(match["power"] or 1)
        rest = rest[match.end() :]
    whole_number(f"The degree of {label!r}", len(factors), 0, limits.DEGREE)
    return tuple(factors)
