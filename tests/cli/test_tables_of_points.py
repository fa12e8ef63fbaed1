"""An imported x–y table is shown as points, and a log or repeats are not."""

import re

import pytest

import labacq as lq
from labacq.cli import main

DRIFT = [f"{20 + 0.9 * i + 0.01 * (i % 3):.2f}" for i in range(15)]


def succeed(arguments):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(arguments)


def imported(tmp_path, header, rows):
    file, db = tmp_path / "table.csv", str(tmp_path / "lab.db")
    file.write_text("\n".join([header, *rows]))
    succeed(["import", str(file), "--db", db, "--accuracy", "0.5% + 3d"])
    return db


def test_an_x_y_table_is_shown_as_points(tmp_path, capsys):
    db = imported(tmp_path, "U (V);I (mA)", [f"{i / 2:.2f};{i * 2.27:.2f}" for i in range(1, 16)])
    succeed(["show", "1", "--db", db])
    succeed(["runs", "--db", db])
    out, err = capsys.readouterr()
    assert not err
    assert "U = " not in out
    assert "`" not in out
    assert '"labacq fit 1"' in out
    with lq.Store(db) as store:
        run = store.run(1)
        assert run["U"].value == pytest.approx(4.0)
        assert run.to_dict()["results"]["U"]["value"] == pytest.approx(4.0)


def test_points_keep_the_numbers_of_their_rows_and_are_plotted_against_x(tmp_path, cli):
    rows = [f"{i / 2:.2f};{'' if i == 2 else i * 2.25}" for i in range(1, 9)]
    db = imported(tmp_path, "U (V);I (mA)", rows)
    cli("edit", 1, "--set-aside", 4, "--db", db)
    kept = [1, 3, 5, 6, 7, 8]
    assert re.findall(r"^  (\d) ", cli("show", 1, "--db", db).out, re.M) == [*map(str, kept)]
    with lq.Store(db) as store:
        (axes,) = store.run(1).plot().axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("U (V)", "I (mA)")
    x, y = axes.containers[0].lines[0].get_data()
    assert [*x, *y] == pytest.approx([i / 2 for i in kept] + [i * 2.25 for i in kept])


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("t (s)", "{}"),
        ("Time", "10:00:{:02}"),
        ("Uhr", "10:00:{:02}"),
        ("k", "{}"),
        ("U (V)", "5.{:03}"),
    ],
)
def test_a_log_that_drifts_still_warns(tmp_path, header, first):
    rows = [f"{first.format(i)};{x};{x}" for i, x in enumerate(DRIFT, 1)]
    if header in ("k", "U (V)"):  # without a clock, only the size of the change tells
        rows = [f"{first.format(i)};1{x};2{x}" for i, x in enumerate(DRIFT, 1)]
    with lq.Store(imported(tmp_path, f"{header};A (°C);B (°C)", rows)) as store:
        assert "drift" in {each.code for each in store.run(1).warnings}


def test_the_lowest_reading_keeps_its_digits(tmp_path, capsys):
    imported(tmp_path, "I (mA)", ["4,65", "9,12", "13,66", "18,30", "22,8", "27,4", "31,8"])
    assert "from 4.65 mA to 31.8 mA" in capsys.readouterr().out
