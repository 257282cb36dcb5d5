"""The flags that commands share. Each carries its Python name, and one that is not given is not passed on."""

import argparse
from collections.abc import Iterable
from typing import Any

from ..engine.settings import SAMPLING
from ..errors import flag_of
from ..model.options import OPTIONS, help_on

READER = (
    "series",
    "time",
    "id",
    "value",
    "sheet",
    "missing",
    "decimal",
    "delimiter",
    "encoding",
    "date_format",
    "zone",
    "weeks",
    "years",
    "header",
    "skip",
    "empty_rows",
    "layout",
)
COMPANIONS = ("covariates", "errors", "exposure")
SETTINGS = SAMPLING
MACHINE = ("cores", "device")


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    options = {name: value for name in names if (value := getattr(arguments, name, None)) is not None}
    return options | {"seed": None} if options.get("seed") == "random" else options


def own_reading(arguments: argparse.Namespace, companion: str) -> dict[str, Any]:
    flags = given(arguments, [f"{companion}_{name}" for name in READER])
    return {name.removeprefix(f"{companion}_"): value for name, value in flags.items()}


def _whole_or(word: str) -> Any:
    def whole_number(text: str) -> int | str:
        return text if text == word else int(text)

    return whole_number


def add_data(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument(
        "files", nargs="+" if required else "*", metavar="FILE", help="text, .xlsx, .parquet, .npy or .npz"
    )
    add_reading(parser)


def add_reading(parser: argparse.ArgumentParser) -> None:
    note = (
        "A COLUMN is a name, or a position from 1. A file of covariates, errors or exposure may have each of "
        "these flags for itself, as in --covariates-time or --errors-value."
    )
    group = parser.add_argument_group("reading", note)

    def add(flag: str, **how: Any) -> None:
        group.add_argument(flag, **how)
        for companion in COMPANIONS:
            group.add_argument(f"--{companion}-{flag[2:]}", **how).help = argparse.SUPPRESS

    add("--series", metavar="A,B", help="which series to fit (default: all)")
    add("--time", metavar="COLUMN", help="the column of times; YEAR,MONTH for two; or none to take the rows in order")
    add("--id", metavar="COLUMN", help="in a long table, the column or columns that name each row's series")
    add("--value", metavar="COLUMN", help="in a long table, the column of values")
    add("--sheet", help="of a spreadsheet")
    add("--missing", action="append", metavar="MARK", help="another mark of a gap, such as -999; may be repeated")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--delimiter", metavar="CHARACTER", help="or tab, space or none")
    add("--encoding", help="if not UTF-8, UTF-16 or Windows-1252")
    add("--date-format", metavar="FORM", help="such as %%d/%%m/%%Y; or serial, for a spreadsheet's numbers")
    add("--zone", help="of the times, such as Europe/Berlin")
    add("--weeks", choices=["monday", "sunday"], help="the day on which numbered weeks begin")
    add("--years", choices=["start", "end"], help="the calendar year after which a fiscal year or a season is named")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row holds names")
    add("--skip", type=int, metavar="LINES", help="pass over the first lines")
    add("--empty-rows", choices=["gap", "skip"], help="what an empty row is, where no time column says")
    add(
        "--layout",
        choices=["columns", "rows", "calendar", "wrapped"],
        help="a series in each column or row; a row for each year; or one series along the rows",
    )


def add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "model", "The first eight also take SERIES=VALUE, and may be repeated."
    ).add_argument
    add(
        "--degree", action="append", help="of the polynomial (default: 5, as in the paper; 2 with inputs; 1 in a ratio)"
    )
    add("--lag", action="append", help="how many earlier values the map takes (default: 1)")
    add("--terms", action="append", help="only these, such as '1,x[t-1]^2,exp(x[t-2])'")
    add("--denominator", action="append", metavar="DEGREE|TERMS", help="make the map a ratio of polynomials")
    add("--inputs", action="append", metavar="A,B|all", help="other series and covariates that the map takes in")
    add("--offset", action="append", metavar="TERM", help="a term whose coefficient is 1, such as 'log(spawners[t-4])'")
    add("--delay", action="append", help="of a radial map: the steps between its earlier values (default: 1), or auto")
    add("--centres", action="append", help="of a radial map: how many bumps (default: 50)")
    add_covariates(add)
    add("--errors", action="append", metavar="FILE", help="the values' standard errors, laid out as the series are")
    add(
        "--map",
        choices=["auto", "drift", "radial"],
        help="auto chooses the map and every default; drift is for a trend; radial is a line plus bumps",
    )
    add("--exposure", action="append", metavar="FILE", help="the effort behind each count, laid out as the series are")
    add("--same-state", metavar="SURVEY=POPULATION,...", help="series that measure one state; *=seals for all of them")
    add("--clip", action=argparse.BooleanOptionalAction, help="hold the inputs of nonlinear terms to the fitted range")
    add("--groups", metavar="COLUMNS|SERIES=GROUP,...", help="pool within groups; a series may be a pattern, like A*")
    for name, option in OPTIONS.items():
        if option.is_switch:
            add(flag_of(name), action=argparse.BooleanOptionalAction, help=help_on(option))
        elif option.choices or option.is_count or option.check:
            add(flag_of(name), type=int if option.is_count else str, help=help_on(option))
    add = parser.add_argument_group("prior").add_argument
    add("--alpha", help="Dirichlet weights: 1, or own=10,shared=1, or a matrix '1,10;10,1'")
    add("--lam", metavar="A,B", help="the Beta prior of each lambda (default: 0.5,0.5)")
    add("--concentration", metavar="C|SHAPE,RATE", help="of Dirichlet weights, or its Gamma prior (default: 1,1)")
    add("--tau", metavar="SHAPE,RATE", help="a Gamma prior of each precision, or paper (default: scaled to the data)")
    add("--theta-mean", type=float, metavar="MEAN", help="of a normal prior on each coefficient (default: 0)")
    add("--theta-sd", type=float, metavar="SD", help="of that prior (default: flat)")
    add("--shrink", action=argparse.BooleanOptionalAction, help="draw later lags and higher degrees towards 0")
    add("--observation-sd", type=float, metavar="SD", help="fix it; 0 leaves only --errors (default: estimated)")
    add("--x0-bounds", metavar="LOW,HIGH", help="the support of the initial values")


def add_covariates(add: Any) -> None:
    add("--covariates", action="append", metavar="FILE", help="inputs that are not modelled; may be repeated")


def add_forecast(parser: argparse.ArgumentParser) -> None:
    add_data(parser, required=False)
    note = "Each FILE has newer values to start from. A value is for every series, or comes in pairs: A=20%,B=300."
    add = parser.add_argument_group("forecast", note).add_argument
    add("--horizon", type=int, help="steps to forecast (default: as many as the fit did)")
    add("--total", action="store_true", help="also the sum of the series")
    add("--total-without", action="append", metavar="SERIES", help="the sum, with these left out of it")
    add(
        "--below",
        action="append",
        metavar="VALUE",
        help="also the risk of falling below it, or a share of now such as 50%%; total=VALUE for the sum",
    )
    add("--above", action="append", metavar="VALUE", help="the same, of rising above it")
    add("--harvest", action="append", metavar="SHARE|AMOUNT", help="removed after each step; repeat it to compare")
    add("--covariates", action="append", metavar="FILE", help="their future values; repeat it to compare futures")
    add("--seed", type=int, help="of the future shocks (default: the fit's)")


def asks_for_forecast(arguments: argparse.Namespace) -> bool:
    """Another than the one that the store holds."""
    flags = given(arguments, ["horizon", "below", "above", "harvest", "covariates", "seed", "total_without"])
    return bool(flags or arguments.files or arguments.total)


def add_sampling(
    parser: argparse.ArgumentParser, chains: int = 4, draws: int | str = "until converged", tune: int = 500
) -> None:
    """The numbers are the command's defaults, for its help."""
    add = parser.add_argument_group("sampling").add_argument
    add("--chains", type=int, help=f"(default: {chains})")
    add("--draws", type=int, help=f"kept for each chain (default: {draws})")
    add("--tune", type=int, help=f"sweeps before the first draw (default: {tune})")
    add("--thin", type=int, help="sweeps for each draw (default: 1)")
    add("--horizon", type=int, help="steps to forecast (default: 1)")
    add("--seed", type=_whole_or("random"), help="a number (default: 0), or random")
    add(
        "--target-ess",
        type=int,
        metavar="N",
        help="go on until R-hat < 1.01 and every ESS is N (default: 400, unless --draws is given)",
    )
    add("--max-draws", type=int, help="where to stop if it has not converged (default: 16,000, or 32 times --draws)")
    add("--replicas", type=_whole_or("auto"), help="for replica exchange; 1 turns it off (default: auto)")
    add("--sampler", help="collapsed (default), or paper")
    add("--superchains", type=int, metavar="N", help="start the chains from only N points, and judge by nested R-hat")
    add("--backend", help="auto (default), cuda, native or numpy")
    add("--store", metavar="PATH", help="write the trace to this Zarr folder or URL")
    add("--overwrite", action="store_true", help="replace an existing store")
    add_machine(parser)


def add_machine(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("machine").add_argument
    add("--cores", type=int, help="(default: all)")
    add("--device", type=int, help="which GPU (default: 0)")
    add_progress(add)


def add_progress(add: Any) -> None:
    add("--progress", action=argparse.BooleanOptionalAction, default=True, help="on standard error")


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="join this Dask cluster (default: start a local one)")


def add_store(parser: argparse.ArgumentParser, name: str = "store") -> None:
    parser.add_argument(name, metavar="STORE")
    parser.add_argument("--scenario", help="one scenario of a sweep, by number or name")


def add_output(parser: argparse.ArgumentParser, of_fit: bool = False) -> None:
    add = add_formats(parser).add_argument
    add("--prob", type=float, default=0.95, help="of each interval (default: 0.95)")
    if of_fit:
        add("--coefficients", action="store_true", help="of a pooled panel, also print the maps and their coefficients")


def add_formats(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    formats = group.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print the table and any warnings as JSON")
    formats.add_argument("--csv", action="store_true", help="print the table as CSV")
    return group
