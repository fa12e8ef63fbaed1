"""The certificate of a simulated calibration, in every medium and on paper."""

import dataclasses
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import labacq as lq
from labacq.report.composing import compose
from labacq.report.media.html import to_html
from labacq.report.media.latex import to_latex
from labacq.report.media.markdown import to_markdown
from labacq.runs.listing import main_result
from tests.chromium import print_to_pdf
from tests.report.support import (
    EXAMPLES,
    MARKUP,
    Page,
    latex_body,
    latex_commands,
    markdown_page,
    texts_of,
)
from tests.support import skip_unless

EXAMPLE = (EXAMPLES / "calibration.toml").read_text("utf-8")
HEADER = ["No.", "Nominal", "Reading", "Standard", "Error", "U", "Tolerance", "Ratio", "Verdict"]


def procedure(levels, particulars="", reference=""):
    """Points on the 2.2 V range of the example's meter."""
    points = ", ".join(f'{{function = "dcv", range = "2.2 V", level = {v}}}' for v in levels)
    bench = EXAMPLE.partition("[plan]")[0].replace("[source]", f"{reference}\n[source]")
    bench = re.sub(r"(?m)^calibrated = .*", "", bench)
    return f"{bench}[plan]\nn = 2\n[calibration]\n{particulars}\npoints = [{points}]\n"


def changed(run, **changes):
    """The run, as if its calibration had been otherwise."""
    calibration = dataclasses.replace(run.findings.calibration, **changes)
    run.findings = dataclasses.replace(run.findings, calibration=calibration)
    return run


def points_of(page):
    return [row for row in page.rows if row[0].isdigit()]


def printed(run):
    """The text of each sheet, as Chromium prints it on US Letter, which is shorter than A4."""
    skip_unless(shutil.which("pdftotext"), "pdftotext is not on PATH")
    lq.write_report(run, "c.html")
    subprocess.run(["pdftotext", "-layout", "-nodiag", print_to_pdf("c.html")], check=True)
    return [" ".join(s.split()) for s in Path("c.txt").read_text("utf-8").split("\f")[:-1]]


def test_every_front_end_has_the_one_table(carry_out, cli):
    run = carry_out(EXAMPLE)
    assert "the certificate of run 1" in cli("report", "last", "-o", "c.html").out
    lq.write_report(run, "c.md")
    page = Page(Path("c.html").read_text("utf-8"))
    rows = points_of(page)
    assert page.rows[0] == HEADER
    assert rows == points_of(markdown_page(Path("c.md").read_text("utf-8")))
    assert rows == points_of(Page(run._repr_html_()))
    for row, point in zip(rows, run.findings.calibration.points, strict=True):
        unit = lq.uncertain(1, 0, row[1].split()[1]).to(point.unit).value
        assert float(row[5]) * unit == pytest.approx(point.conformity.U, rel=0.05)
        assert abs(float(row[4]) * unit - point.error.value) <= 0.05 * point.conformity.U
    for command in ("show", "replay"):
        lines = cli(command, "last").out.splitlines()[1:]
        assert max(map(len, lines)) <= 80
        assert {" ".join(row) for row in rows} <= {" ".join(line.split()) for line in lines}
    assert cli("show", "last", "--details").out.count("error at point") == len(rows)
    assert main_result(run) == "pass"
    assert "Error over tolerance (%)" in texts_of(run.plot())


@pytest.mark.slow
def test_the_example_prints_on_two_pages(carry_out):
    first, second = printed(carry_out(EXAMPLE))
    for said in ("Verdict: pass", "Keysight 34465A", "Signature", "claims no accreditation"):
        assert said in first
    assert "coverage probability of 95 % (k = " in second and "false acceptance" in second
    assert "Page 1 of 2" in first and "Page 2 of 2" in second
    assert " ".join(HEADER) in second


@pytest.mark.slow
def test_every_page_of_a_hundred_points_is_marked_and_headed(carry_out):
    run = carry_out(procedure([1]))
    (point,) = run.findings.calibration.points
    points = tuple(dataclasses.replace(point, number=i) for i in range(1, 101))
    sheets = printed(changed(run, points=points))
    assert len(sheets) > 2
    for number, sheet in enumerate(sheets, 1):
        assert "SIMULATED" in sheet and f"Page {number} of {len(sheets)}" in sheet
        assert (" ".join(HEADER) in sheet) == (number > 1)
    assert re.findall(r"(\d+) 1 ?V \d", " ".join(sheets)) == [str(i) for i in range(1, 101)]


def test_a_simulated_or_incomplete_calibration_says_so(carry_out):
    run = carry_out(procedure([1, 2]))
    assert to_markdown(compose(run), str).startswith("**SIMULATED**\n")
    assert r"\margins{SIMULATED}{Run 1, simulated}" in to_latex(compose(run), str)
    assert not compose(changed(run, simulated=False)).stamp
    first, second = run.findings.calibration.points
    skipped = dataclasses.replace(second, status="skipped", conformity=None, error=None)
    document = compose(changed(run, points=(first, skipped)))
    page = Page(to_html(document))
    assert document.stamp == "INCOMPLETE"
    assert "Incomplete. There is no result at point 2 (skipped). Verdict: incomplete." in page.text
    assert page.row("2") == ["2", "2 V", *"––––––", "skipped"]


def test_what_is_not_stated_or_overdue_is_said(carry_out):
    run = carry_out(procedure([1]))
    text = Page(to_html(compose(run))).text
    assert "Customer not stated Operator not stated" in text and "No calibration date." in text
    assert "Specification UT61+ series manual" in text and "risk of false" not in text
    (standard,) = run.findings.calibration.standards
    old = dataclasses.replace(standard, calibrated="2001-02-03", due="2002-02-03")
    text = Page(to_html(compose(changed(run, standards=(old,))))).text
    assert "2001-02-03, OVERDUE since 2002-02-03" in text and "U may be too small" in text


def test_users_text_stays_text(carry_out):
    quoted = json.dumps(MARKUP)
    given = "\n".join(f"{key} = {quoted}" for key in ("number", "operator", "customer"))
    document = compose(carry_out(procedure([1], given, f"label = {quoted}")))
    for page in (Page(to_html(document)), markdown_page(to_markdown(document, str))):
        assert page.text.count(MARKUP) == 6  # the number and the operator stand twice
        assert not page.named("script") and not page.named("img")
    latex = to_latex(document, str)
    assert latex.isascii() and "input" not in latex_commands(latex)
    assert not re.search(r"(?<!\\)[%$#^_]", latex_body(latex))


def test_decimal_commas_reach_the_figures_and_spare_the_names(carry_out):
    run = carry_out(procedure([1.5], 'number = "2026.14"\ncustomer = "Room 2.10"'))
    plain, commas = (Page(to_html(compose(run, decimal_comma=c))) for c in (False, True))
    assert commas.rows[1:] == [[cell.replace(".", ",") for cell in row] for row in plain.rows[1:]]
    assert commas.row("1")[1] == "1,5 V"
    assert "Certificate number 2026.14" in commas.text and "Room 2.10" in commas.text
