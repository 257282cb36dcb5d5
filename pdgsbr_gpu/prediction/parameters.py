"""Some draws of a model's parameters, in the data's units and with one axis of draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..model.structure import ResolvedModel
from .noise import NoiseDraws, SharedDraws

# The variables of a trace that they are made from.
PARAMETERS = (
    *("theta_scaled", "theta_population", "theta_spread", "returns"),
    *("p", "atom_weight", "atom_precision", "precision"),
    *("state", "observation_sd", "dispersion", "survey_offset", "survey_sd"),
    *("loading", "shock", "jump_chance", "jump_size"),
)


def one_survey(sigma: Floats) -> Floats:
    """An entry of `Parameters.surveys`, for a series that is measured once."""
    return np.array([[0 * sigma], [sigma]])


@dataclass(frozen=True, eq=False)
class Parameters:
    theta_scaled: list[Floats]  # (series)(term, draw)
    noise: NoiseDraws
    states: Sequence[Floats | None]  # (series)(draw, position), if they are sampled
    sigma: list[Floats]  # (series)(draw): in the units of its values, or for counts of its states; 0 without errors
    population: Floats | None  # (draw, group, term), under pooling
    spread: Floats | None  # the same
    returns: Floats | None  # (draw, block), where pools may wander
    surveys: Sequence[Floats]  # (series)(2, survey, draw): each one's offset and sigma. There is one at least

    @property
    def model(self) -> ResolvedModel:
        return self.noise.model

    @classmethod
    def of(
        cls, model: ResolvedModel, variables: Mapping[str, Floats], terms: Sequence[str] | None = None, **more: Any
    ) -> Self:
        """From a trace's variables. `terms` label theta's, and `more` are the fields of a subclass."""
        table, scaled, terms = model.table, variables["theta_scaled"], terms or model.terms
        theta = [scaled[:, j, [terms.index(term) for term in one.map.terms]].T for j, one in enumerate(model.designs)]
        p = table.to_links(variables["p"]) if table.borrows else np.ones((len(scaled), len(theta), 1))
        precision = variables["atom_precision"] if table.mixture else variables["precision"].reshape(len(scaled), -1, 1)
        weight = variables["atom_weight"] if table.mixture else np.ones_like(precision)
        shared = None
        if model.shares_shocks:
            shared = SharedDraws(variables["loading"], variables["shock"], model.shock_steps)
        states = [
            variables["state"][:, j, : len(one.values)] if one.has_states else None
            for j, one in enumerate(model.designs)
        ]
        if model.observation == "normal":
            sigma = [variables["observation_sd"] * one.noise_scale / model.usual_scale for one in model.designs]
        else:
            sigma = [np.sqrt(variables.get("dispersion", np.zeros(len(scaled))))] * len(theta)
        surveys = list(map(one_survey, sigma))
        if model.surveys:  # a forecast is of each series' first survey
            drawn = np.array(
                [variables["survey_offset"].T, variables.get("survey_sd", 0 * variables["survey_offset"]).T]
            )
            surveys = np.split(drawn, np.cumsum([len(one.series.surveys) for one in model.designs])[:-1], axis=1)
            sigma = [own[1, 0] for own in surveys]
        of_pools = variables.get("theta_population"), variables.get("theta_spread"), variables.get("returns")
        jumps = np.array([variables["jump_chance"], variables["jump_size"]]) if model.jumps else None
        return cls(
            theta, NoiseDraws(model, p, weight, precision, shared, jumps), states, sigma, *of_pools, surveys, **more
        )
