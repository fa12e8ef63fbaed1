import re

from tests.support import ROOT


def test_the_tests_that_the_makefile_names_exist():
    """Otherwise only the last minutes of a CI run would notice a renamed file."""
    named = re.findall(r"\btests/[\w./]+", (ROOT / "Makefile").read_text(encoding="utf-8"))
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
