"""The examples in the README, CONTRIBUTING.md and docs/ run, and print what they show.

Each page runs in an empty folder, like a user who has only installed labacq. A `pycon` block is a
doctest, a `python` block must run, and a block with `title="name"` is saved as that file. In a
`console` block each `$ labacq` line must succeed and print the lines below it, in that order, where
`...` stands for anything. It may give no warning that it does not show. Other blocks need hardware
or an installation, and are not run.
"""

import doctest
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.M | re.S)
FROM_A_BUSY_COMPUTER = re.compile("not evenly spaced|a reading took longer than")
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def _pattern(shown):
    return ".*?".join(map(re.escape, " ".join(shown.split()).split("...")))


def _shows(shown, warning):
    return shown.startswith("warning:") and re.match(_pattern(shown), " ".join(warning.split()))


def run_console(block, cli):
    for example in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.M)[1:]:
        command, *shown = example.splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "labacq", f"only labacq runs in a console block: {command}"
        outcome = cli(*arguments)
        failure_shown = any(line.startswith("error:") for line in shown)
        assert (outcome.status != 0) == failure_shown, f"{command}\n{outcome.err}"
        warnings = [line for line in outcome.err.splitlines() if line.startswith("warning:")]
        untold = [
            line
            for line in warnings
            if not FROM_A_BUSY_COMPUTER.search(line)
            and not any(_shows(each, line) for each in shown)
        ]
        assert not untold, f"{command}\ngives a warning that the page does not show"
        streams = [" ".join(text.split()) for text in (outcome.out, outcome.err)]
        for line in filter(str.strip, shown):
            matches = [re.search(_pattern(line), stream) for stream in streams]
            assert any(matches), f"{command}\nlacks: {line}\n{outcome.out}{outcome.err}"
            which = 0 if matches[0] else 1
            streams[which] = streams[which][matches[which].end() :]


def run_doctest(block, names, page):
    test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
    report = []
    outcome = doctest.DocTestRunner(optionflags=FLAGS, verbose=False).run(
        test, out=report.append, clear_globs=False
    )
    assert not outcome.failed, "".join(report)
    return test.globs


def with_its_speed(page):
    """The README and the guides are quick tests. The reference pages repeat much of their work."""
    return pytest.param(page, marks=[pytest.mark.slow] if page.parent.name == "docs" else [])


@pytest.mark.parametrize("page", [with_its_speed(page) for page in PAGES], ids=name_of)
def test_the_examples_of_a_page(page, cli):
    names = {}
    for language, title, block in FENCE.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(block, encoding="utf-8")
        if language == "console":
            run_console(block, cli)
        elif language == "pycon":
            names = run_doctest(block, names, page)
        elif language == "python":
            script = title or "example.py"
            Path(script).write_text(block, encoding="utf-8")
            runner = ["-m", "pytest", "-q"] if "\ndef test_" in f"\n{block}" else []
            done = subprocess.run([sys.executable, *runner, script], capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr


def prose_of(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    """As GitHub spells them. The site's build checks its own."""
    headings = re.findall(r"^#+ (.+)", prose_of(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_of_a_page_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose_of(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert broken == []


def test_every_picture_is_shown_on_a_page():
    shown = "".join(map(prose_of, PAGES))
    pictures = (ROOT / "docs" / "images").iterdir()
    assert [path.name for path in pictures if f"images/{path.name})" not in shown] == []


def test_the_files_that_the_architecture_names_exist():
    """A name is relative to the checkout or the package; in a table, to that row's packages."""
    named, missing = [], []
    for line in prose_of(ROOT / "docs" / "architecture.md").splitlines():
        folders = [ROOT, ROOT / "labacq"]
        if line.startswith("|"):
            packages = re.findall(r"`(\w+)`", line.split("|")[1])
            folders = [ROOT / "labacq" / package for package in packages]
            missing += [folder.name for folder in folders if not folder.is_dir()]
        for name in re.findall(r"`([\w*/]+(?:\.pyi?|/))`", line):
            named.append(name)
            if not any(list(folder.glob(name)) for folder in folders):
                missing.append(name)
    assert named and missing == []
