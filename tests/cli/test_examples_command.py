from pathlib import Path

import pytest

from tests.support import ROOT

SHIPPED = sorted(path for path in (ROOT / "examples").iterdir() if path.is_file())
OHM = (ROOT / "examples" / "ohm.toml").read_bytes()


def test_the_list_has_a_line_for_each_example(cli):
    rows = cli("examples", "--json").json["examples"]
    assert [row["file"] for row in rows] == [path.name for path in SHIPPED]
    for row, line in zip(rows, cli("examples").out.splitlines(), strict=False):
        assert line.startswith(row["name"]) and row["summary"] in line
        assert len(row["summary"].split()) > 4 and "#" not in row["summary"]
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_an_example_is_copied_under_its_file_name(cli, path):
    assert cli("examples", path.stem, "--json").json["written"]
    assert Path(path.name).read_bytes() == path.read_bytes()
    assert not cli("examples", path.name, "--json").json["written"]


def test_the_copy_can_go_to_another_file_or_folder(cli):
    Path("lab").mkdir()
    assert cli("examples", "ohm", "-o", "lab").status == 0
    assert cli("examples", "ohm", "-o", "mine.toml").status == 0
    assert Path("lab/ohm.toml").read_bytes() == Path("mine.toml").read_bytes() == OHM


def test_a_changed_file_is_not_overwritten(cli):
    changed = OHM.replace(b"100 V", b"200 V")
    Path("ohm.toml").write_bytes(changed)
    outcome = cli("examples", "ohm")
    assert outcome.status == 2 and "differs" in outcome.err
    assert Path("ohm.toml").read_bytes() == changed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pendlum"], 'Did you mean "pendulum"?'),
        (["../README.md"], "unknown example"),
        (["-o", "mine.toml"], "name the example"),
        (["ohm", "-o", "absent/"], 'there is no folder "absent"'),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(cli, arguments, message):
    outcome = cli("examples", *arguments)
    assert outcome.status == 2 and message in outcome.err
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("path", ["spring", "spring.toml", "examples/spring.toml"])
def test_running_an_example_that_was_not_copied_says_how_to_get_it(cli, path):
    outcome = cli("run", path)
    assert outcome.status == 2 and '"labacq examples spring"' in outcome.err


def test_another_missing_file_gets_no_such_advice(cli):
    outcome = cli("run", "mine.toml")
    assert outcome.status == 2 and "labacq examples" not in outcome.err
