"""The decision rule and the strict exit status, on each command."""

import io
from pathlib import Path

import pytest

import labacq as lq
from tests.support import ROOT

METER_CHECK = (ROOT / "examples" / "meter-check.toml").read_text(encoding="utf-8")
QUICK = METER_CHECK.replace("n = 10", "n = 3").replace('"50 ms"', '"1 ms"')


def written(text):
    Path("check.toml").write_text(text, encoding="utf-8")
    return "check.toml"


def test_a_conditional_pass_is_no_strict_pass(cli):
    words = ("calc", "x = 0.9 ± 0.1", "--tolerance", "x=-1..1", "--strict")
    assert cli(*words).status == 3
    assert cli(*words, "--rule", "simple").status == 0


def test_stats_is_strict(cli):
    Path("x.csv").write_text("x\n1.0\n1.1\n0.9\n")
    found = cli("stats", "x.csv", "--tolerance", "2..3", "--rule", "rss", "--strict")
    assert found.status == 3
    assert "rss" in found.out


def test_a_weighted_mean_of_values_that_disagree_is_no_strict_pass(cli):
    Path("x.csv").write_text("x\n1.0\n1.1\n0.9\n")
    assert cli("stats", "x.csv", "--u", "0.1", "--strict").status == 0
    assert cli("stats", "x.csv", "--u", "0.01", "--tolerance", "0..2", "--strict").status == 3


def test_a_mean_without_its_overloads_is_no_strict_pass(cli):
    Path("x.csv").write_text("x\n1.0\n1.1\nOL\n0.9\n")
    found = cli("stats", "x.csv", "--tolerance", "0..2", "--strict")
    assert (found.status, found.err.splitlines()[-1]) == (3, "Not passed: x (overload).")


def test_an_overloaded_point_is_no_strict_pass(cli):
    assert (
        cli("run", written(QUICK.replace('range = "10 V"', 'range = "1 V"')), "--strict").status
        == 3
    )


def test_a_range_among_the_settings_is_refused(cli):
    found = cli("run", written(QUICK.replace('range = "10 V"', "settings = { range = 10 }")))
    assert found.status == 2
    assert "none of its settings" in found.err


def test_describe_takes_the_rule():
    # The mean is 1 with U = 4.3 × 0.1/√3 = 0.25, which is more than its distance from the limit.
    verdicts = [
        lq.describe([1.0, 1.1, 0.9], tolerance="0..1.1", rule=rule).conformity.verdict
        for rule in ("guarded", "simple")
    ]
    assert verdicts == ["conditional pass", "pass"]


def test_a_run_keeps_its_rule_and_its_report_states_it(cli):
    flags = ("--rule", "pfa=2%", "--in-tolerance", "90%", "--strict")
    assert cli("run", written(QUICK), *flags).status == 0
    checks = cli("show", "last", "--json").json["conformity"]
    assert {each["rule"] for each in checks.values()} == {"pfa=2%"}
    cli("report", "last", "-o", "check.html")
    assert "The rule is pfa=2%" in Path("check.html").read_text(encoding="utf-8")


def test_an_experiment_file_gives_its_rule(cli):
    found = cli("run", written(f'{QUICK}\n[analysis]\nrule = "rss"\n'), "--json").json
    assert {each["rule"] for each in found["conformity"].values()} == {"rss"}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (QUICK.replace("error = 0.0", "error = 0.002"), "error[1] (fail)"),
        (f'{QUICK}\n[fit]\nx = "reference"\ny = "meter"\nmodel = "constant"\n', "(rejected)"),
    ],
    ids=["a bad meter", "a rejected fit"],
)
def test_a_strict_run_names_what_did_not_pass(cli, text, named):
    found = cli("run", written(text), "--strict")
    assert found.status == 3
    assert named in found.err.splitlines()[-1]


def test_python_gives_the_rule_to_a_run_and_lists_what_did_not_pass():
    good = lq.run_experiment(written(QUICK), rule="rss", in_tolerance=0.9)
    assert {(c.rule, c.in_tolerance) for c in good.findings.conformity.values()} == {("rss", 0.9)}
    assert lq.not_passed(good) == []
    bad = lq.run_experiment(written(QUICK.replace("error = 0.0", "error = 0.002")))
    assert "error[1] (fail)" in lq.not_passed(bad)
    assert lq.not_passed(lq.describe([1.0, 1.1, 0.9], compare="2"))[0].endswith("(disagrees)")
    assert lq.not_passed(lq.describe([90, 10], odds="equal"))[0].endswith("(rejected)")


def test_a_missing_point_is_no_strict_pass_and_resuming_keeps_the_rule(cli, monkeypatch):
    by_hand = QUICK[: QUICK.index("[source]")] + QUICK[QUICK.index("[sweep]") :]
    file = written(f'{by_hand}\n[analysis]\nrule = "rss"\n')
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\nq\n"))
    found = cli("run", file, "--prompt", "--strict", "--in-tolerance", "90%")
    assert found.status == 3
    assert found.err.splitlines()[-1] == "Not passed: the run (incomplete)."
    refused = cli("run", file, "--resume", "last", "--rule", "simple")
    assert refused.status == 2
    assert "rss, with 90 % in tolerance" in refused.err
    same = cli("run", file, "--resume", "last", "--rule", "rss", "--strict", "--json")
    assert same.status == 0
    assert [each["in_tolerance"] for each in same.json["conformity"].values()] == [0.9] * 5


def test_a_sweep_s_tables_have_the_ratio(cli):
    shown = cli("run", written(QUICK)).out
    ratio = lq.Store().run("last").findings.conformity["error[1]"].tur
    first = shown.partition("Ratio of error")[2].splitlines()[2]
    assert float(first.split()[-1]) == pytest.approx(ratio, rel=0.01)
    cli("report", "last", "-o", "check.md")
    report = Path("check.md").read_text(encoding="utf-8")
    assert "Ratio" in report and "Decision rule: guarded" in report


def test_a_long_sweep_has_the_risks_of_a_short_one():
    def risk(points):
        text = QUICK.replace("[-9, -4, 1, 4, 9]", str([9] * points)).replace("n = 3", "n = 1")
        run = lq.run_experiment(written(text), rule="simple", in_tolerance=0.8)
        return run.findings.conformity["error[1]"].false_accept

    assert risk(101) == pytest.approx(risk(2), rel=1e-3)
