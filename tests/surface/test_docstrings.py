"""Every public function documents its arguments, and every example in a docstring runs."""

import doctest
import inspect
import re
import shutil

import numpy as np
import pytest
from matplotlib import pyplot

import labacq as lq
from tests.support import ROOT

PUBLIC = {name: getattr(lq, name) for name in lq.__all__ if name != "__version__"}
FUNCTIONS = [name for name, item in PUBLIC.items() if inspect.isfunction(item)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_each_argument_and_has_an_example(name):
    text = inspect.getdoc(PUBLIC[name])
    listed = re.findall(r"^ {4}([*\w, ]+):", text.partition("Args:")[2], re.M)
    documented = set(re.findall(r"\w+", " ".join(listed)))
    assert set(inspect.signature(PUBLIC[name]).parameters) - documented == set()
    assert ">>> " in text


def examples(name):
    found = doctest.DocTestFinder().find(PUBLIC[name], name, globs={"lq": lq, "np": np})
    return [test for test in found if test.examples]


@pytest.mark.parametrize("name", [name for name in PUBLIC if examples(name)])
def test_the_examples_print_what_they_show(name):
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for test in examples(name):
        runner.run(test, out=report.append)
    pyplot.close("all")
    assert not runner.failures, "".join(report)
