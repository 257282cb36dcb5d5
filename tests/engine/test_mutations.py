"""The statistical tests can fail: a mistake in any step, in the kernels or in NumPy, is caught by the test named."""

import importlib
import inspect
import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pytest

from pdgsbr_gpu.engine import numpy as numpy_backend
from pdgsbr_gpu.engine.compiled import compiler, sources
from tests.engine import test_dirichlet as dirichlet
from tests.engine import test_exact as exact
from tests.engine import test_joint as joint
from tests.engine import test_jumps as jumps
from tests.engine import test_large_panel as large_panel
from tests.engine import test_pooled as pooled
from tests.engine import test_returns as returns
from tests.engine import test_shock as shock
from tests.engine import test_states as states
from tests.engine import test_steps as steps
from tests.engine import test_surveys as surveys
from tests.engine import test_tuning as tuning
from tests.helpers import ROOT, needs_compiler


class Mistake(NamedTuple):
    """Each edit is (file, right text, wrong text). A move that only the kernels have lacks the second."""

    test: object  # takes the backend
    native: tuple[str, str, str]
    numpy: tuple[str, str, str] | None = None


JOINT = partial(joint.test_joint_distribution, case=joint.FIRST)
ATOMS = partial(steps.test_the_number_of_atoms, replicas=1)
LARGE_LAMBDA = partial(steps.test_the_mean_of_lambda_when_all_atoms_are_alike, count=3, lam=(3, 2))
SMALL_LAMBDA = partial(steps.test_the_mean_of_lambda_when_all_atoms_are_alike, count=30, lam=(3, 20))
THETA = partial(steps.test_theta_under_a_normal_prior_and_a_known_precision, sampler="collapsed")


def case(name):
    return partial(exact.test_reference_case, name=name)


IDLE = partial(tuning.test_the_posterior_under_idle_atoms_is_that_of_the_other_steps, options=tuning.TEMPERED)
ALIKE = tuning.test_tempering_keeps_the_prior_of_the_weights_when_all_atoms_are_alike
POOLED = partial(pooled.test_shrunk_coefficients_against_quadrature, pooling="partial", standardize=False)

ENUMERATED = dirichlet.test_against_a_sum_over_partitions
ONE_DIRICHLET, TWO_DIRICHLET = partial(ENUMERATED, name="one series"), partial(ENUMERATED, name="two series")

KALMAN = partial(states.test_a_linear_map_against_kalmans_filter, pooling="none", tune=128)
NON_CENTRED = partial(states.test_the_non_centred_update_keeps_the_posterior_of_the_other_steps, name="normal")
TWO_MODES = partial(states.test_a_gap_with_two_modes_against_quadrature, after=0.6)

OF_LARGE_PANEL = partial(large_panel.test_the_weights_keep_their_prior_when_all_atoms_are_alike, lam=(3, 12))

SHARED = partial(shock.test_gaussian_noise_against_a_closed_form, pooling="none")

JUMPS = partial(jumps.test_normal_noise_against_enumeration, count=2, noise="gaussian")

SURVEYS = partial(surveys.test_a_drift_of_three_surveys_against_a_closed_form, tune=128)

MISTAKES = {
    "surveys: the offsets' prior is too narrow": Mistake(
        SURVEYS,
        ("state/surveys.h", "- of_prior * data.offset_precision", "- 30 * of_prior * data.offset_precision"),
        ("latent", "total -= one.offset_precision", "total -= 30 * one.offset_precision"),
    ),
    "surveys: the ratios' prior is too narrow": Mistake(
        SURVEYS,
        ("state/surveys.h", "+ of_sigma - of_ratios", "+ of_sigma - 3 * of_ratios"),
        ("latent", "/ (2 * SURVEY_SPREAD**2)", "/ SURVEY_SPREAD**2 * 2"),
    ),
    "counts: without their exposure": Mistake(
        partial(surveys.test_joint_distribution, observation="poisson"),
        ("state/observation.h", " + y.log_exposure[t]", ""),
        ("latent", " + latent.log_exposure", ""),
    ),
    "returns: without the prior odds": Mistake(
        partial(returns.test_against_quadrature, count=3),
        ("map/pool/returns.h", "prior_of(pool, state).log_weight + ", ""),
        ("population", " + pool.priors[1].log_weight", ""),
    ),
    "jumps: no Jacobian of their size": Mistake(
        JUMPS,
        ("jump/jumps.h", "log_prior(law) + growth;", "log_prior(law) - 3 * growth;"),
        ("jumps", "JUMP_SIZE**2, growth)", "JUMP_SIZE**2, -3 * growth)"),
    ),
    "jumps: with the atoms summed out, their density counts against them": Mistake(
        partial(JUMPS, noise="common"),
        ("jump/jumps.h", "gain += log_density_of_open", "gain -= log_density_of_open"),
    ),
    "jumps: drawn without their own prior": Mistake(
        JUMPS,
        ("jump/jumps.h", "whole + left * (densities.mean - whole) + ", "whole + "),
        ("jumps", "whole + left * (mean - whole) + ", "whole + "),
    ),
    "a shock's weight: its prior about 0": Mistake(
        SHARED,
        ("shock/shock.h", "const double drawn = pull /", "const double drawn = (pull - WEIGHT_PRECISION) /"),
        ("shock", "mean = (WEIGHT_PRECISION + ", "mean = ("),
    ),
    "the shock's strength: without the determinant": Mistake(
        SHARED, ("shock/shock.h", "/ precision - log(precision)", "/ precision"), ("shock", " - np.log(whole)", "")
    ),
    "the shock's weights: rescaled without their prior": Mistake(
        SHARED, ("shock/shock.h", "WEIGHT_PRECISION * of_weights", "0 * of_weights")
    ),
    "reallocate: without the shared shock": Mistake(
        partial(shock.test_shrunk_coefficients_agree_with_the_plain_steps, pooling="none"),
        ("map/reallocate.h", "= map.target[i];", "= series.target[i];"),
    ),
    "the shocks: follow the coefficients the wrong way": Mistake(
        SHARED, ("shock/shock.h", "mean -= change[d] *", "mean += change[d] *")
    ),
    "the shocks: move the coefficients without their prior": Mistake(
        SHARED, ("shock/shock.h", "trade.add(row, prior.at(a, a))", "trade.add(row, 0)")
    ),
    "states: a wrong ratio": Mistake(
        TWO_MODES,
        ("state/windows.h", "quick_log(float(forward[t] / inverse[t])) / 2", "0 * forward[t] * inverse[t]"),
        ("latent", "for l in range(lag + 1))", "for l in range(lag))"),
    ),
    "a jump of the states: returns by the same leap": Mistake(
        partial(TWO_MODES, after=-0.5), ("state/windows.h", "proposal_from(proposed, -1)", "proposal_from(proposed, 1)")
    ),
    "a jump of the states: keeps the atoms that it traded": Mistake(
        states.test_a_wide_shock_on_either_side_of_a_gap,
        ("state/windows.h", "if (accepted) with_traders", "if (false) with_traders"),
    ),
    "sigma: without the Jacobian": Mistake(
        partial(KALMAN, tune=0),
        ("state/sigma.h", "after - before + step", "after - before"),
        ("latent", "2 * np.log(at.sigma)", "np.log(at.sigma)"),
    ),
    "non-centred update: without the volume": Mistake(KALMAN, ("state/non_centred.h", " + normal.log_volume()", "")),
    "non-centred update: without the coefficients' prior": Mistake(
        KALMAN, ("state/non_centred.h", "log_prior_with_shift() - before", "0 * before")
    ),
    "non-centred update: without the shrinkage": Mistake(
        partial(NON_CENTRED, name="shrunk"),
        ("map/coefficient_prior.h", "total -= square((state.mean", "total -= 0 * square((state.mean"),
    ),
    "non-centred update: no proposal ratio": Mistake(
        KALMAN, ("state/moments.h", "log_ratio += (square(moved)", "log_ratio += 0 * (square(moved)")
    ),
    "non-centred update: without the radius' Jacobian": Mistake(
        KALMAN, ("state/non_centred.h", "growth + log_prior_of_sigma", "log_prior_of_sigma")
    ),
    "non-centred update: adds to the variances with the Jacobian of a factor": Mistake(
        NON_CENTRED, ("state/non_centred.h", "(adds ? -1 : 1) * log(change", "log(change")
    ),
    "non-centred update: an atom without its Jacobian": Mistake(
        NON_CENTRED, ("state/non_centred.h", "gain_in_prior(picked, change) + step", "gain_in_prior(picked, change)")
    ),
    "replicas: only the cold one's gain": Mistake(
        partial(ATOMS, replicas=3),
        ("noise/moves/replicas.h", " + gain_under(hot, cold.prior)", ""),
        ("replicas", "gain + gain[partner]", "gain"),
    ),
    "move_cluster: no proposal ratio": Mistake(
        LARGE_LAMBDA,
        ("noise/moves/exchange.h", "place_chance(series, from) / place_chance(series, to)", "1"),
        ("exchange", "np.log(place_chance(stack, j, source) / place_chance(stack, j, target))", "0"),
    ),
    "move_pair: no proposal ratio": Mistake(
        case("the paper's priors"),
        ("noise/moves/exchange.h", "chance(from) / chance(to)", "1"),
        ("exchange", "np.log(chance(*sources) / chance(*targets))", "0"),
    ),
    "swap_atoms: no proposal ratio": Mistake(
        LARGE_LAMBDA,
        ("noise/moves/exchange.h", "atom_odds(to.atom) / atom_odds(from.atom)", "1"),
        ("exchange", "np.log(atom_chance(source.atom) / atom_chance(target.atom))", "0"),
    ),
    "split: a wrong proposal ratio": Mistake(
        ATOMS,
        ("noise/moves/split.h", "(fresh + 1) * place_chance", "place_chance"),
        ("split", "np.where(splits, -to_split,", "np.where(splits, -division,"),
    ),
    "merge: miscounts its reverse": Mistake(
        ATOMS,
        ("noise/moves/split.h", "clusters * place_chance", "place_chance"),
        ("split", "(number + splits) *", "np.where(splits, number + 1, 1) *"),
    ),
    "p: without the counts": Mistake(
        case("moderate priors"),
        ("noise/weights/draw.h", ".alpha + link[l].count", ".alpha"),
        ("weights", "stack.alpha + allocated.on_link", "stack.alpha"),
    ),
    "lambda: the depth counts from atom 0": Mistake(
        LARGE_LAMBDA,
        ("noise/weights/geometric.h", "measure.b + state.depth", "measure.b + state.depth + state.count"),
        ("weights", "+ allocated.depth", "+ allocated.depth + allocated.on_measure"),
    ),
    "reindex: without the count": Mistake(
        SMALL_LAMBDA,
        ("noise/weights/reindex.h", "measure, totals_at(context, from).count", "measure, 1"),
        ("reindex", "allocated.count[chosen] * ", ""),
    ),
    "renewed weights: without the chance of one atom": Mistake(
        LARGE_LAMBDA, ("noise/weights/geometric.h", "count * state.log_lam - log(", "state.log_lam - log(")
    ),
    "slice: rounds up": Mistake(
        JOINT,
        ("noise/weights/geometric.h", "first + floorf(", "first + ceilf("),
        ("weights", "np.floor(", "np.ceil("),
    ),
    "precisions: empty atoms keep a residual": Mistake(
        ATOMS,
        ("noise/precisions.h", "context.prior, {0, 0}", "context.prior, {1, 1}"),
        ("precisions", "stack.base.take(row).draw_log", "stack.base.take(row).given(1, 1).draw_log"),
    ),
    "precisions: half the squares": Mistake(
        case("independent series"),
        ("noise/base_measure.h", "prior.rate + on.squares / 2", "prior.rate + on.squares / 4"),
        ("precisions", "allocated.count, allocated.squares)", "allocated.count, allocated.squares / 2)"),
    ),
    "categorical: no lambda factor": Mistake(
        steps.test_p_keeps_its_prior_when_all_atoms_are_alike,
        ("noise/allocation/categorical.h", "geometric::slice_level(measure);", "0;"),
        ("categorical", "2 * of_atoms.log_lam[at]", "0"),
    ),
    "Dirichlet moves: without the empty atoms' factors": Mistake(
        partial(ENUMERATED, name="common noise on far atoms"),
        ("noise/weights/dirichlet.h", "total -= (block.atom - atom) * ", "total -= "),
        ("dirichlet", "+ steps * _log", "+ _log"),
    ),
    "Dirichlet flip: without the counts' factorials": Mistake(
        TWO_DIRICHLET, ("noise/weights/dirichlet.h", "log_gamma(1 + block.count) - (block.atom", "-(block.atom")
    ),
    "tempering's stick: without its prior": Mistake(
        dirichlet.test_tempering_keeps_the_prior_of_the_sticks,
        ("noise/tempering/steps.h", "walks ? step - c * (s - old)", "walks ? step"),
    ),
    "tempering's concentration: miscounts the sticks": Mistake(
        dirichlet.test_tempering_keeps_the_prior_of_the_sticks,
        ("noise/tempering/steps.h", "float(prior.a + k)", "float(prior.a + k + 1)"),
    ),
    "tempering's handover: without the far Dirichlet atoms": Mistake(
        dirichlet.test_tempering_keeps_the_prior_of_the_sticks,
        (
            "noise/tempering/handover.h",
            "total += dirichlet::log_chance_beyond",
            "total += 0 * dirichlet::log_chance_beyond",
        ),
    ),
    "concentration: never the lower shape": Mistake(
        ONE_DIRICHLET,
        ("noise/weights/dirichlet.h", "shape -= random", "shape -= 0 > random.uniform() && random"),
        ("dirichlet", " - lowered", ""),
    ),
    "Dirichlet indices: leave no atom empty": Mistake(
        ONE_DIRICHLET,
        ("noise/weights/dirichlet.h", "atom += 1 + floor(", "atom += 1 + 0 * floor("),
        ("dirichlet", "(1 + skipped)", "(1 + 0 * skipped)"),
    ),
    "sticks: without the later observations": Mistake(
        ONE_DIRICHLET,
        ("noise/weights/dirichlet.h", "1 + count, c + left", "1 + count, c"),
        ("dirichlet", " + later)", " + 0 * later)"),
    ),
    "recorded Dirichlet weights: none for the empty atoms": Mistake(
        dirichlet.test_the_record_keeps_the_weight_of_atoms_that_it_has_no_room_for,
        (
            "noise/record.h",
            "? random.gamma(dirichlet",
            "? 0 * random.gamma(dirichlet",
        ),
        ("dirichlet", "totals = np.exp(", "totals = 0 * np.exp("),
    ),
    "flip: without the links": Mistake(  # they cancel where alpha is even
        case("three series"), ("noise/moves/flip.h", " + team::total(2 * members, of_link)", "")
    ),
    "direct allocation: without the atoms' weights": Mistake(
        LARGE_LAMBDA,
        ("noise/allocation/categorical.h", "direct ? atom_weights::log_weight(context, place)", "direct ? 0"),
    ),
    "direct allocation: opens the atoms that are occupied": Mistake(
        tuning.test_direct_allocation_keeps_the_weights_of_faint_atoms,
        ("noise/allocation/direct.h", "atoms ? atoms : ", "state.link[l].count > 0 ? NEAR : "),
    ),
    "extra updates: only where there are few clusters": Mistake(
        partial(IDLE, options=tuning.UPDATED),
        ("sweep.h", "turn >= full + brief", "turn >= full + brief || context.replica.series[j].clusters > 2"),
    ),
    "tempering's handover: without the histogram's likelihood": Mistake(
        ALIKE,
        (
            "noise/tempering/handover.h",
            "accepts(after - before)",
            "accepts(after - before - cold_fit(context, tempering) + tempering.cold_fit)",
        ),
    ),
    "tempering's handover: without the far observations": Mistake(
        ALIKE,
        ("noise/tempering/handover.h", "totals.count * log_weight_of", "totals.count * 0 * log_weight_of"),
    ),
    "tempering's rungs: always trade": Mistake(
        IDLE, ("noise/tempering/temper.h", "child(pair).accepts(log_ratio)", "child(pair).accepts(0 * log_ratio)")
    ),
    "tempering's turn: without the Jacobian": Mistake(
        ALIKE, ("noise/tempering/steps.h", "float(a - 0.5)", "float(a - 1)")
    ),
    "tempering's fresh precision: no proposal ratio": Mistake(
        IDLE, ("noise/tempering/steps.h", "log_chance(rungs.t(m, k)) - log_chance(t)", "Pack{}")
    ),
    "tempering's walk: drifts": Mistake(
        tuning.test_tempering_keeps_the_conjugate_posterior_of_a_lone_precision,
        ("noise/tempering/steps.h", "old + 7 * hop()", "old + 7 * (0.5f + hop())"),
    ),
    "tempering's trade of atoms: keeps their bins": Mistake(
        IDLE, ("noise/tempering/steps.h", "trade(mine.of[k], other == m ? mine.of[h] : theirs.of[h]);", "")
    ),
    "x0's jump: without the proposal's density": Mistake(
        case("three-mode initial condition"),
        ("map/initial.h", "log_ratio -= roots.log_density(drawn);", ""),
        ("initial", " - forward.log_density(proposed[:, l])", ""),
    ),
    "x0's jump: no reallocation ratio": Mistake(
        steps.test_x0_with_two_scales_of_noise,
        ("noise/allocation/proposals.h", "log_odds(cluster) - log_odds(old)", "0"),
        ("initial", "odds[rows, new] - odds[rows, old]", "0.0"),
    ),
    "x0's walk: drifts": Mistake(
        steps.test_x0_with_two_scales_of_noise,
        ("map/initial.h", "step = size * random.normal()", "step = size * (1 + random.normal())"),
        ("initial", "size * random.normal()", "size * (1 + random.normal())"),
    ),
    "reallocate: without the atoms' weights": Mistake(
        partial(steps.test_a_slope_that_hinges_on_one_observation, step=0),
        ("map/reallocate.h", "/ 2 + proposal.log_ratio", "/ 2"),
        ("reallocate", " + log_weight[rows, other] - log_weight[rows, old]", ""),
    ),
    "residuals: without the variance of rounding": Mistake(
        partial(steps.test_a_slope_that_hinges_on_one_observation, step=0.3),
        ("map/residuals.h", "squared[i] += rounding[i]", "squared[i] += 0 * rounding[i]"),
        ("evaluate", " + series.rounding", ""),
    ),
    "theta: too narrow": Mistake(
        THETA,
        ("map/theta.h", "factor.draw(map.theta, random)", "factor.draw(map.theta, random, 1, 0.9)"),
        ("theta", "+ factor.normals", "+ 0.9 * factor.normals"),
    ),
    "theta, one at a time: too narrow": Mistake(
        partial(THETA, sampler="paper"),
        ("map/theta.h", "step = pull / precision + ", "step = pull / precision + 0.9 * "),
        ("theta", "+ random.normal()", "+ 0.9 * random.normal()"),
    ),
    "theta's prior: half the weight": Mistake(
        THETA,
        ("map/coefficient_prior.h", "factor.add(row, 1)", "factor.add(row, 0.5)"),
        ("triangle", "products += ", "products += 0.5 * "),
    ),
    "population: drawn without its prior": Mistake(
        partial(POOLED, pooling="complete"),
        ("map/pool/population.h", "add_population_prior(pool, state, posterior, row);", ""),
        ("population", "Triangle.of(_population_prior(pool, scale), likelihood)", "Triangle.of(likelihood)"),
    ),
    "member: too narrow": Mistake(
        POOLED,
        ("map/pool/members.h", "*= sqrt(variance[a])", "*= 0.7 * sqrt(variance[a])"),
        ("population", "pull + normals", "pull + 0.7 * normals"),
    ),
    "leap: no proposal ratio": Mistake(
        POOLED, ("map/pool/newton.h", "- log_density + backward - forward", "- log_density")
    ),
    "member: its noise is not set apart": Mistake(
        POOLED, ("map/pool/members.h", "rest -= at(pull, k) * at(noise(k), i)", "rest -= 0.5 * at(pull, k) * (k == i)")
    ),
    "common measure: its held atoms have no weights": Mistake(
        OF_LARGE_PANEL,
        (
            "noise/moves/collapsed.h",
            "(atom_weights::log_weight(context, place) + log_precision / 2)",
            "(log_precision / 2)",
        ),
    ),
    "common measure: its precisions ignore the data": Mistake(
        large_panel.test_a_large_panel_of_two_against_the_exact_answer,
        ("noise/large_panel/common.h", "context.replica.tally[k], atoms", "{0, 0}, atoms"),
    ),
    "reshaping: without the far observations": Mistake(
        OF_LARGE_PANEL, ("noise/large_panel/reshape.h", "prior.b + far_depth", "prior.b")
    ),
    "reshaping: no proposal ratio": Mistake(
        partial(large_panel.test_the_posterior_under_idle_atoms_is_that_of_the_other_steps, weights="geometric"),
        ("noise/large_panel/reshape.h", "log(chance(t[k]) / chance(proposed))", "0"),
    ),
    "reshaping: stays hot, and does no work": Mistake(
        large_panel.test_a_tempered_reshaping_keeps_the_posterior,
        (
            "noise/large_panel/reshape.h",
            "work += (next - beta) * fit;",
            "if (turn >= steps / 2) { step(random); continue; }",
        ),
    ),
    "scale: miscounts its coefficients": Mistake(
        POOLED,
        ("map/pool/scales.h", "(count + 1) / 2", "(count + 2) / 2"),
        ("population", "(count + 1) / 2", "(count + 2) / 2"),
    ),
    "stretch: a wrong prior": Mistake(
        POOLED,
        ("map/pool/scales.h", "+= w * square(scale)", "+= w"),
        ("population", "* scale**2 / (1", "/ (1"),
    ),
    "common measure: its totals miss a move": Mistake(
        pooled.test_common_noise_of_two_series_is_pairwise,
        ("noise/moves/collapsed.h", "atom[i].place, atom[i].gain);", "atom[i].place, {0, 0});"),
    ),
    "denominator: without the likelihood": Mistake(
        joint.test_joint_distribution_of_a_rational_map_with_mixture_noise,
        ("map/denominator.h", "after - before + backward", "0 * (after - before) + backward"),
        ("denominator", "after - before + ", "0 * (after - before) + "),
    ),
    "denominator: no proposal ratio": Mistake(
        exact.test_rational_map_against_quadrature,
        ("map/denominator.h", "before + backward - forward", "before"),
        ("denominator", " + log_chance(there, -step) - log_chance(here, step)", ""),
    ),
}


def edited(text, right, wrong):
    assert text.count(right) == 1, right
    return text.replace(right, wrong)


def break_kernels(monkeypatch, file, right, wrong):
    assert right in (sources.kernel_folder() / file).read_text()
    source = edited(sources.source_of("cpu.cpp"), right, wrong)
    monkeypatch.setattr(compiler, "source_of", lambda _: source)
    command, macros = compiler.command_for(tuple(compiler.find_compiler()))
    monkeypatch.setattr(compiler, "command_for", lambda _: ([*command, "-Og"], macros))  # a third of the compile time


def functions_in(namespace, module):
    for name, value in namespace.items():
        value = getattr(value, "__func__", value)  # of a class method
        if inspect.isclass(value) and value.__module__ == module:
            yield from ((f"{name}.{method}", function) for method, function in functions_in(vars(value), module))
        elif inspect.isfunction(value) and value.__module__ == module:
            yield name, value


def break_numpy(monkeypatch, file, right, wrong):
    """Other modules hold the functions already, so each is given the edited code in place."""
    [path] = Path(numpy_backend.__file__).parent.rglob(f"{file}.py")
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    namespace = {"__name__": module.__name__, "__package__": module.__package__}
    exec(edited(inspect.getsource(module), right, wrong), namespace)
    broken = dict(functions_in(namespace, module.__name__))
    for name, function in functions_in(vars(module), module.__name__):
        monkeypatch.setattr(function, "__code__", broken[name].__code__)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
@pytest.mark.parametrize(
    ("name", "backend"),
    [pytest.param(name, "native", marks=needs_compiler) for name in MISTAKES]
    + [(name, "numpy") for name, mistake in MISTAKES.items() if mistake.numpy],
)
def test_mistake_is_caught(name, backend, monkeypatch):
    mistake = MISTAKES[name]
    if backend == "native":
        break_kernels(monkeypatch, *mistake.native)
    else:
        break_numpy(monkeypatch, *mistake.numpy)
    with pytest.raises(AssertionError, match="Monte Carlo error allows"):
        mistake.test(backend)


def test_every_mistake_has_one_place_in_the_kernels():
    source = sources.source_of("cpu.cpp")
    assert [name for name, mistake in MISTAKES.items() if source.count(mistake.native[1]) != 1] == []


def test_every_mistake_has_one_place_in_the_numpy_backend():
    texts = {path.stem: path.read_text() for path in Path(numpy_backend.__file__).parent.rglob("*.py")}
    edits = {name: mistake.numpy for name, mistake in MISTAKES.items() if mistake.numpy}
    assert [name for name, (file, right, _) in edits.items() if texts[file].count(right) != 1] == []


def test_every_step_has_a_mistake():
    """A step is a header that begins by saying which it is."""
    folder = sources.kernel_folder()
    headers = {str(path.relative_to(folder)) for path in folder.rglob("*.h") if re.match("// Step", path.read_text())}
    assert len(headers) > 10
    assert headers - {mistake.native[0] for mistake in MISTAKES.values()} == {"noise/allocation/slice.h"}
