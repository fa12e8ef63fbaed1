"""The examples in the package's docstrings print what they show.

Each runs in an empty folder, after any `labacq examples NAME` that its docstring mentions.
"""

import ast
import doctest
import re

import pytest

from tests.support import ROOT

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def docstrings(node, name):
    """Triples of name, line and text. Unlike doctest's finder, this sees those of attributes."""
    for child in ast.iter_child_nodes(node):
        match child:
            case ast.Expr(ast.Constant(str(text))):
                yield name, child.lineno, text
            case ast.ClassDef() | ast.FunctionDef() | ast.AsyncFunctionDef():
                yield from docstrings(child, f"{name}.{child.name}")


def examples():
    for path in sorted((ROOT / "labacq").rglob("*.py")):
        source = path.read_text(encoding="utf-8")
        if ">>> " in source:
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            for name, line, text in docstrings(ast.parse(source), module):
                if ">>> " in text:
                    yield pytest.param(path, line, text, id=name)


@pytest.mark.parametrize(("path", "line", "text"), list(examples()))
def test_an_example_prints_what_it_shows(path, line, text, cli):
    for name in re.findall(r"`labacq\s+examples\s+([\w.-]+)`", text):
        assert cli("examples", name).status == 0
    names = {"__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(text, names, path.stem, str(path), line - 1)
    report = []
    outcome = doctest.DocTestRunner(optionflags=FLAGS, verbose=False).run(
        example, out=report.append
    )
    assert outcome.attempted and not outcome.failed, "".join(report)
