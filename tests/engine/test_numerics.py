"""The kernels' own random variates and special functions, against SciPy's."""

import ctypes
from unittest import mock

import numpy as np
import pytest
from scipy import special, stats

from pdgsbr_gpu.engine.compiled import compiler, sources
from tests.helpers import FALSE_ALARM, needs_compiler

pytestmark = needs_compiler

EXPRESSIONS = {
    "normal": "random.normal()",
    "log_gamma_draw": "random.gamma(x).log_over(1)",
    "strip_uniform": "uniform_of<16>(i)",
    "single_uniform": "uniform_of<1>(i)",
    "edge": "LAYER_EDGE[i]",
    "quick_exp": "quick_exp(float(x))",
    "quick_log": "quick_log(float(x))",
    "log_gamma": "log_gamma(x)",
}
HELPERS = """
using namespace pdgsbr;
template <int COUNT> float uniform_of(int64 i) {
  float u[COUNT];
  Stream{1}.uniforms_at(i - i % COUNT, u);
  return u[i % COUNT];
}
"""


@pytest.fixture(scope="module")
def kernel():
    """`kernel(name, x)` evaluates an expression for each x, with a stream of its own."""
    loops = [
        f'extern "C" __attribute__((visibility("default"))) void run_{name}(double* all, int64 count) {{'
        f"for (int64 i = 0; i < count; ++i) {{ Stream random = Stream{{1}}.child(i); double x = all[i];"
        f"all[i] = {expression}; }} }}"
        for name, expression in EXPRESSIONS.items()
    ]
    source = "\n".join([sources.source_of("noise/base_measure.h"), HELPERS, *loops])
    with mock.patch.object(compiler, "source_of", lambda _: source):
        library = ctypes.CDLL(str(compiler.library_path()))

    def evaluate(name, x):
        values = np.array(x, float)
        library[f"run_{name}"](ctypes.c_void_p(values.ctypes.data), ctypes.c_int64(values.size))
        return values

    return evaluate


def assert_distributed(draws, law):
    """Pearson's test, with bins that narrow towards both tails."""
    tail = np.geomspace(50 / len(draws), 0.002, 8, endpoint=False)
    shares = np.concatenate([tail, np.linspace(0.002, 0.998, 499), 1 - tail[::-1]])
    counts = np.bincount(np.searchsorted(law.ppf(shares), draws), minlength=len(shares) + 1)
    assert stats.chisquare(counts, np.diff(shares, prepend=0, append=1) * len(draws)).pvalue > FALSE_ALARM


def test_the_ziggurats_layers_have_equal_areas(kernel):
    edge = kernel("edge", np.zeros(129))
    height = np.exp(-(edge**2) / 2)
    bottom = edge[1] * height[1] + np.sqrt(2 * np.pi) * stats.norm.sf(edge[1])
    np.testing.assert_allclose([edge[0] * height[1], *edge[1:-1] * np.diff(height[1:])], bottom, rtol=1e-11)


def test_normals(kernel):
    assert_distributed(kernel("normal", np.zeros(20_000_000)), stats.norm)


@pytest.mark.parametrize("shape", [0.02, 0.5, 1, 3.7, 1e6])
def test_gammas(kernel, shape):
    assert_distributed(kernel("log_gamma_draw", np.full(2_000_000, shape)), stats.loggamma(shape))


def test_observations_that_share_a_hash_are_independent(kernel):
    uniform = kernel("strip_uniform", np.zeros(4_000_000))
    assert_distributed(uniform, stats.uniform)
    counts = np.histogram2d(uniform[::2], uniform[1::2], 64, [(0, 1), (0, 1)])[0]
    assert stats.chisquare(counts.ravel()).pvalue > FALSE_ALARM
    np.testing.assert_array_equal(kernel("single_uniform", np.zeros(100)), uniform[:100])  # as on a GPU


def test_special_functions_are_as_accurate_as_they_say(kernel):
    x = np.linspace(-86, 87, 100_001).astype(np.float32).astype(float)
    np.testing.assert_allclose(kernel("quick_exp", x), np.exp(x), rtol=3e-7)
    assert not kernel("quick_exp", [-88, -1e30, -np.inf]).any()
    x = np.exp(x).astype(np.float32).astype(float)
    np.testing.assert_allclose(kernel("quick_log", x), np.log(x), rtol=3e-7)
    x = np.geomspace(1e-8, 1e12, 3000)
    x = np.concatenate([x, x[::-1]])  # the second half is partly remembered
    np.testing.assert_allclose(kernel("log_gamma", x), special.gammaln(x), rtol=1e-14, atol=1e-12)
