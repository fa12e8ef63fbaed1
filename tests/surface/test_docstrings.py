"""Every public function documents its arguments and has an example."""

import inspect
import re

import pytest

import labacq as lq

PUBLIC = {name: getattr(lq, name) for name in lq.__all__ if name != "__version__"}
FUNCTIONS = [name for name, item in PUBLIC.items() if inspect.isfunction(item)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_each_argument_and_has_an_example(name):
    text = inspect.getdoc(PUBLIC[name])
    listed = re.findall(r"^ {4}([*\w, ]+):", text.partition("Args:")[2], re.M)
    documented = set(re.findall(r"\w+", " ".join(listed)))
    assert set(inspect.signature(PUBLIC[name]).parameters) - documented == set()
    assert ">>> " in text
