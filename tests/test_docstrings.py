"""Each public function's docstring has its arguments, its result, and an example that runs."""

import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import pdgsbr_gpu as pg
from tests.helpers import needs_compiler

PUBLIC = {
    name: thing
    for module in (pg, pg.plots)
    for name in module.__all__
    if callable(thing := getattr(module, name)) and not (inspect.isclass(thing) and issubclass(thing, Exception))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_it_names_each_argument_and_the_result(name):
    text = inspect.getdoc(PUBLIC[name])
    arguments = re.search(r"^Args:\n(.*?)\n\n", text, re.MULTILINE | re.DOTALL)[1]
    assert re.findall(r"^    \**(\w+): ", arguments, re.MULTILINE) == list(inspect.signature(PUBLIC[name]).parameters)
    assert inspect.isclass(PUBLIC[name]) or "\nReturns:\n" in text
    assert f".{name}(" in text.partition("\nExamples:\n")[2]


@pytest.mark.slow
@needs_compiler
@pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"pg": pg, "np": np, "pd": pd}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
    pyplot.close("all")
