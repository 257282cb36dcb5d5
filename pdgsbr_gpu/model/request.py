"""What a user asks for, and the structure that serves it: with its maps chosen, and unfit series left out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError, notify, one_of, option
from ..series.observed import Observed
from ..series.read import ReadSeries
from .build import constant, maps_by_series, structure_on
from .by_series import Unfit, of_each_series
from .data.convert import as_observed
from .data.embedding import bumps_if_clear, placed
from .data.holdout import ends_before
from .data.inputs import Catalogue, by_own_name, check_times_match, with_variables
from .data.matching import on_one_calendar
from .data.seasons import periods_for, with_season
from .maps import Map, Polynomial, Radial, Rational
from .maps.auto import Auto
from .maps.drift import Drift
from .maps.options import DEFAULT_DEGREE, maps_from
from .maps.polynomial import names_of_inputs
from .maps.radial import CENTRES
from .maps.terms import parse_terms
from .noise.table import EVERYONE
from .observation.checks import has_only_counts, is_mostly_zero, obstacle_to_states
from .observation.errors import with_errors
from .observation.surveys import populations_of, refuse_with_surveys, with_exposure
from .options import PRESET, Options, checked_options
from .priors.groups import can_pool
from .priors.prior import Prior
from .structure import Structure
from .truth import Simulation
from .warnings import FEW_VALUES

Maps = Map | Mapping[str, Map]
Built = TypeVar("Built")
COMPANIONS = ("errors", "exposure", "same_state")  # what is known of the values, beside those


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `Model`, but its prior."""

    observed: list[Observed]
    maps: Maps | Auto | Drift | None
    covariates: list[Observed]
    options: Mapping[str, Any]  # those that were given
    origin: Mapping[str, Any]  # what a structure keeps of where the data came from
    companions: Mapping[str, Any] = field(default_factory=dict)  # those of COMPANIONS, as they were given

    @classmethod
    def of(cls, data: Any, maps: Maps | Auto | Drift | str | None, covariates: Any = None, **options: Any) -> "Request":
        """`options` include any COMPANIONS. One that is None takes its default."""
        companions = {name: options.pop(name, None) for name in COMPANIONS}
        given = checked_options(options)
        series, known = as_observed(data), [] if covariates is None else as_observed(covariates)
        matched = on_one_calendar([*series, *known])
        observed, known = with_variables(matched[: len(series)], names_in_maps(maps)), matched[len(series) :]
        observed = _with_companions(observed, given, **companions)
        if any(one.name == EVERYONE for one in observed):
            raise InputError(f"A series is named {EVERYONE!r}, which stands for all of them together. Rename it.")
        if isinstance(maps, str):
            maps = Auto() if one_of("preset of maps", maps, ["auto", "drift"]) == "auto" else Drift()
        origin: dict[str, Any] = {"reading": data.options} if isinstance(data, ReadSeries) else {}
        scale = Options(**given).has_counts, given.get("transform")
        if (
            isinstance(data, Simulation)
            and not observed[0].surveys
            and (data.truth.of_counts, data.truth.transform) == scale
        ):
            origin["truth"] = data.truth
        return cls(observed, maps, known, given, origin, companions)

    def under(self, prior: Any) -> "Request":
        """The paper's prior goes with the paper's map, where none was named."""
        is_papers = self.maps is None and isinstance(prior, Prior) and prior.is_papers
        return replace(self, maps=Polynomial(DEFAULT_DEGREE)) if is_papers else self

    def on(self, data: Any) -> "Request":
        """The same for other data. The groups that those were read with take the place of any others."""
        groups = {"groups": data.groups} if isinstance(data, ReadSeries) and data.groups else {}
        covariates = {one.name: one.to_pandas() for one in self.covariates} or None
        return Request.of(data, self.maps, covariates, **{**self.options, **self.companions, **groups})

    def structure(self) -> Structure:
        holdout, lengths = self.options.get("holdout", 0), {one.name: len(one.values) for one in self.observed}
        own_ends = {name: max(length - holdout, 0) for name, length in lengths.items()}
        structure = self.ending_at(own_ends, lambda built: built)
        # Only the structure tells which series are coupled or pooled.
        if holdout and (ends := ends_before(self.observed, holdout, structure)) != own_ends:
            structure = self.ending_at(ends, lambda built: built)
        named = {one.name: one for one in (*self.observed, *self.covariates)}
        for design in structure.designs:
            for name in dict.fromkeys(source.name for source in design.sources if not source.wave):
                check_times_match(design.series, named[name])
        if self.covariates and not structure.covariates:
            notify(f"No map takes in a covariate, so they are left out. Name them, or say {option('inputs', 'all')}.")
        return structure

    def ending_at(self, ends: Mapping[str, int], finish: Callable[[Structure], Built]) -> Built:
        """Builds a structure and calls `finish` on it, again and again, until neither finds a series unfit."""
        if any(ends[one.name] < len(one.values) for one in self.observed):
            refuse_with_surveys(self.observed, "Values that are held out", "Rank such models with compare")
        faults: list[Unfit] = []
        while True:
            left_out = {name: cause for fault in faults for name, cause in fault.causes.items()}
            if len(left_out) == len(self.observed):
                raise InputError(str(faults[0]))
            try:
                return finish(self._without(left_out, ends))
            except Unfit as fault:
                faults.append(fault)

    def _maps(self, catalogue: Catalogue, ends: Mapping[str, int], fills_gaps: bool) -> dict[str, Map]:
        names, given = tuple(one.name for one in catalogue.kept), self.maps
        if isinstance(given, Auto):
            given = given.maps(catalogue, ends, fills_gaps)
        elif isinstance(given, Drift):
            given = given.maps(catalogue)
        elif isinstance(given, Mapping):
            given = catalogue.of_kept(given)
        unbound = maps_by_series(Polynomial(DEFAULT_DEGREE, clip=True) if given is None else given, names)
        return dict(zip(names, of_each_series(catalogue.bound, catalogue.kept, unbound.values()), strict=True))

    def _bumps(self, structure: Structure) -> dict[str, Map]:
        """By series: each `Radial` that had yet to be placed, and any that the preset prefers to its polynomial."""
        wants_states = structure.observation or self.options.get("gaps") == "fill"
        may_add = isinstance(self.maps, Auto) and self.maps.may_add_bumps and not wants_states
        found: dict[str, Map] = {}
        for block in structure.blocks:
            designs = [structure.designs[j] for j in block]
            law = designs[0].map
            if isinstance(law, Radial) and not law.bumps:
                found |= dict.fromkeys([one.name for one in designs], placed(designs))
            elif may_add and structure.initial == "condition" and (better := bumps_if_clear(designs)):
                found |= dict.fromkeys([one.name for one in designs], better)
        return found

    def _should_count(self, catalogue: Catalogue, ends: Mapping[str, int]) -> bool:
        """Whether a model that is ours to choose is to be one of counts."""
        is_free = {"observation", "transform"}.isdisjoint(self.options) and self.options.get("initial") != "estimate"
        if not (is_free and isinstance(self.maps, Auto | Drift | None) and all(map(has_only_counts, catalogue.kept))):
            return False
        fitted = [replace(one, values=one.values[: ends[one.name]]) for one in catalogue.kept]
        return any(map(is_mostly_zero, fitted)) and not obstacle_to_states(catalogue, self._maps(catalogue, ends, True))

    def _without(self, left_out: Mapping[str, str], ends: Mapping[str, int]) -> Structure:
        catalogue, options = Catalogue(self.observed, self.covariates, left_out), dict(self.options)
        if self._should_count(catalogue, ends):
            options["observation"] = "negative_binomial"
        if isinstance(self.maps, Auto) and "gaps" not in options and self.maps.gains_by_filling(catalogue, ends):
            can_fill = options.get("initial") != "estimate" and not obstacle_to_states(
                catalogue, self._maps(catalogue, ends, True)
            )
            options |= {"gaps": "fill"} if can_fill else {}
        fills_gaps = options["gaps"] == "fill" if "gaps" in options else "observation" in options
        maps = self._maps(catalogue, ends, fills_gaps)
        if hasattr(options.get("groups"), "items"):
            options["groups"] = catalogue.of_kept(options["groups"])
        if isinstance(self.maps, Auto):
            pooling = "partial" if "groups" in options or can_pool(catalogue.kept, maps) else "none"
            can_offset = options.get("initial") != "estimate" and not any(
                isinstance(law, Rational) for law in maps.values()
            )
            options = PRESET | {"pooling": pooling, "jumps": can_offset} | options
        elif isinstance(self.maps, Drift):
            options = self.maps.options(catalogue.kept, "groups" in options or can_pool(catalogue.kept, maps)) | options

        fitted = [replace(one, values=one.values[: ends[one.name]]) for one in catalogue.kept]
        # The preset's own season gives way to what cannot have one.
        is_barred = options.get("initial") == "estimate" or not all(
            isinstance(one, Polynomial) for one in maps.values()
        )
        season = None if is_barred and "season" not in self.options else options.get("season")
        if periods := periods_for(season, fitted, "season" in self.options):
            maps = {name: with_season(name, law, periods) for name, law in maps.items()}
        options["season"] = periods if len(periods) > 1 else next(iter(periods), None)

        structure = structure_on(
            catalogue.kept, maps, ends, Options(**options), self.covariates, isinstance(self.maps, Auto)
        )
        if bumps := self._bumps(structure):
            if isinstance(self.maps, Auto):  # these serve short series, which have no bumps
                options |= {"gaps": "skip", "jumps": self.options.get("jumps", False)}
            structure = structure_on(
                catalogue.kept, maps | bumps, ends, Options(**options), self.covariates, structure.auto
            )
        if "shocks" not in self.options and _has_pooled_effects(structure):
            structure = replace(structure, shocks="shared")
        # A pool can lend its spread to a few equal values. Many say that the series has none.
        if level := [
            one for one in structure.designs if one.is_constant and np.isfinite(one.values).sum() >= FEW_VALUES
        ]:
            raise constant(level)
        all_names = tuple(catalogue.series)
        return replace(structure, left_out=left_out, all_names=all_names, is_default=self.maps is None, **self.origin)


def _with_companions(
    series: list[Observed], given: dict[str, Any], errors: Any, exposure: Any, same_state: Any
) -> list[Observed]:
    """Each implies a kind of observation, which is added to the options that were `given`."""
    if exposure is not None:
        if given.setdefault("observation", "poisson") == "normal":
            raise InputError(
                f"exposure is the effort behind counts. Say {option('observation', 'poisson')}, or leave it out."
            )
        series = with_exposure(series, exposure)
    if errors is not None:
        if given.setdefault("observation", "normal") != "normal":
            raise InputError(f"Known errors are normal, and counts have their own. Leave out {option('errors')}.")
        series = with_errors(series, errors, Options(**given))
    if same_state is not None:
        given.setdefault("observation", "normal")
        series = populations_of(series, same_state, Options(**given))
    return series


def _has_pooled_effects(structure: Structure) -> bool:
    """Whether the preset pools a covariate's effect. Shocks that the series share would pass for evidence of it."""
    is_pooled = any(len(members) > 1 for members in structure.members.values())
    can_share = len(structure.calendars) == 1 and structure.initial == "condition"
    return structure.auto and is_pooled and can_share and bool(structure.covariates)


def maps_named(
    name: str | None, shared: Mapping[str, Any], own: Mapping[str, Any], series: Sequence[Observed]
) -> dict[str, Map] | Auto | Drift | None:
    """As the command line and specs give them: a name, if any, and options as for `maps_from`."""
    if not (name or shared or own):
        return None
    if name is not None and one_of("map", name, ["auto", "drift", "radial"]) == "auto":
        return Auto(shared, own)
    if name == "drift":
        for key in [*shared, *(key for section in own.values() for key in section)]:
            raise InputError(f"A drift is a map of its own, which takes in any covariates. Leave out {option(key)}.")
        return Drift()
    shared = {"centres": CENTRES, **shared} if name else shared
    return maps_from(shared, by_own_name(own, series), [one.name for one in series])


def names_in_maps(maps: Any) -> list[str]:
    """Of the series, covariates and variables that the maps mention."""
    if isinstance(maps, Auto):
        sections = [maps.shared, *maps.own.values()]
        labels = [section[key] for section in sections for key in ("terms", "offset") if key in section]
        in_terms = [factor.name for label in labels for term in parse_terms(label) for factor in term if factor.name]
        return [
            *maps.own,
            *in_terms,
            *(name for section in sections for name in names_of_inputs(section.get("inputs"))),
        ]
    laws = [law for law in (maps.values() if isinstance(maps, Mapping) else [maps]) if isinstance(law, Polynomial)]
    named = [name for law in laws for name in ([] if law.inputs == "all" else law.inputs)]
    keys = list(maps) if isinstance(maps, Mapping) else []
    return [str(name) for name in (*keys, *named, *(slot.name for law in laws for slot in law.slots))]
