"""A polynomial's terms as text: products of named variables at lags, such as x[t-1]*Hare[t-1]^2 or exp(x[t-1])."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arrays import Floats
from ...errors import InputError, whole_number

FUNCTIONS = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos}  # as in kernels/state/path.h

_VALUE = r"(?P<name>\S.*?)\s*\[\s*t\s*(?:(?P<sign>[-+])\s*(?P<lag>\d{1,6})\s*)?\]\s*"
_POWER = r"(?:(?:\^|\*\*)\s*(?P<power>[1-9]\d{0,5})\s*)?(?:\*(?=.)|$)"
_PLAIN = re.compile(rf"\s*{_VALUE}{_POWER}")
_OF_FUNCTION = re.compile(rf"\s*(?P<function>{'|'.join(FUNCTIONS)})\(\s*{_VALUE}\)\s*{_POWER}")


class Factor(NamedTuple):
    name: str | None  # None is the series itself, which is written x. Another of that name is written 'x'
    lag: int  # negative for a covariate that leads
    function: str | None = None

    @property
    def argument(self) -> "Factor":
        return Factor(self.name, self.lag)

    def of(self, argument: Floats) -> Floats:
        """Outside its function's domain it is not finite."""
        with np.errstate(all="ignore"):
            return FUNCTIONS[self.function](argument) if self.function else argument

    def __str__(self) -> str:
        name = "x" if self.name is None else "'x'" if self.name == "x" else self.name
        value = f"{name}[t{-self.lag:+}]" if self.lag else f"{name}[t]"
        return f"{self.function}({value})" if self.function else value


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
        matches = [one for form in (_OF_FUNCTION, _PLAIN) if (one := form.match(rest)) and "[t" not in one["name"]]
        if not matches or (match := matches[0])["name"].endswith("*x"):
            raise InputError(
                f"{label!r} is not a term. Write terms like 1, x[t-1], x[t-1]^2, x[t-1]*Hare[t-2], rain[t] or "
                f"exp(x[t-1]). The functions are {', '.join(FUNCTIONS)}."
            )
        name = {"x": None, "'x'": "x"}.get(match["name"], match["name"])
        lag = whole_number(f"The lag of {label!r}", int(match["lag"] or 0), 0, limits.LAG)
        lag = -lag if match["sign"] == "+" else lag
        if name is None and lag <= 0:
            raise InputError(f"{label!r} is not a term: x[t] is what the map predicts. Its lags start at x[t-1].")
        factors += [Factor(name, lag, match.groupdict().get("function"))] * int(match["power"] or 1)
        rest = rest[match.end() :]
    whole_number(f"The degree of {label!r}", len(factors), 0, limits.DEGREE)
    return tuple(factors)
