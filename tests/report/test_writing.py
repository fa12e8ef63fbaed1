"""The files of a report, from Python and from the command."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import labacq as lq
from tests.report.support import Page, block, html_report, stored, troubled


@pytest.fixture
def run(store):
    return stored(store, {"V": [block([4.99, 5.00, 5.01])]})


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def test_html_is_one_file_and_always_the_same(run, folder):
    assert lq.write_report(run, folder / "r.HTML") == (folder / "r.HTML",)
    assert [path.name for path in folder.iterdir()] == ["r.HTML"]
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(html_report, [run] * 3)) == {(folder / "r.HTML").read_bytes().decode()}


@pytest.mark.parametrize(("name", "magic"), [("r.md", b"\x89PNG"), ("r.tex", b"%PDF")])
def test_figures_go_beside_the_file_that_names_them(store, folder, name, magic):
    report, *figures = lq.write_report(troubled(store), folder / name)
    assert sorted(folder.iterdir()) == sorted([report, *figures])
    assert re.findall(r"[({](r-figure-\d\.\w+)[)}]", report.read_text("utf-8")) == [
        figure.name for figure in figures
    ]
    assert [figure.read_bytes()[:4] for figure in figures] == [magic] * 2


def test_awkward_names_give_plain_and_distinct_figure_names(run, folder):
    names = [lq.write_report(run, folder / f"{stem}.tex")[1].name for stem in ("a 5%", "a 5#", "Ω")]
    assert len(set(names)) == 3
    assert all(re.fullmatch(r"[a-z0-9-]+\.pdf", name) for name in names)


def test_nothing_is_replaced_unless_all_can_be(store, folder):
    (folder / "r.md").write_text("old")
    (folder / "r-figure-1.png").write_text("old")
    (folder / "r-figure-2.png").mkdir()
    with pytest.raises(lq.InputError, match=r"r-figure-2\.png.*is a folder"):
        lq.write_report(troubled(store), folder / "r.md")
    assert [path.read_text() for path in folder.iterdir() if path.is_file()] == ["old", "old"]


def test_wrong_types_are_refused(run):
    with pytest.raises(lq.InputError, match="expected a run, a fit, statistics or a calculation"):
        lq.write_report(1, "r.html")
    with pytest.raises(lq.InputError, match="name of the report's file"):
        lq.write_report(run, None)


def test_the_command_names_its_files_and_repeats_the_warnings(cli, store):
    troubled(store)
    outcome = cli("report", "last", "-o", "r.md", "--json")
    assert outcome.json | {"warnings": None, "notices": None} == {
        "run": 1,
        "file": "r.md",
        "figures": ["r-figure-1.png", "r-figure-2.png"],
        "warnings": None,
        "notices": None,
    }
    assert "run-interrupted" in [each["code"] for each in outcome.json["notices"]]
    assert "warning: 1 outage" in outcome.err


def test_the_command_reanalyses(cli, run):
    outcome = cli("report", 1, "-o", "r.html", "--accuracy", "2%")
    assert outcome.out == "Wrote the report of run 1 to r.html\n"
    assert "accuracy is 2% (it was 0.5% + 3d)" in Page(Path("r.html").read_text("utf-8")).text


@pytest.mark.parametrize(
    ("reference", "output", "words"),
    [
        (1, "r.pdf", "For a PDF, print the page"),
        (1, "", "end its name in .html, .md or .tex"),
        (1, "nowhere/r.html", 'there is no folder "nowhere"'),
        (9, "r.html", "run 9"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(cli, run, reference, output, words):
    outcome = cli("report", reference, "-o", output)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err
    assert not list(Path().glob("r.*"))
