"""A calibration in the page: started, stepped, shown and downloaded."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.cli.processes import wait_until
from tests.report.support import Page
from tests.web.support import serving
from tests.web.test_page import (
    HOSTILE,
    PHONE,
    browser,  # noqa: F401
    fits_the_screen,
    opened,
    press,
)

PROCEDURE = f"""
name = "Typed"
[instruments.meter]
driver = "manual"
accuracy = "0.5% + 2 mV"
label = '{HOSTILE}'
[plan]
n = 1
[calibration]
standard = "calibrator"
standards.calibrator = {{ accuracy = "0.01% + 20 uV", model = "A calibrator" }}
points = [
  {{ function = "dcv", range = "6 V", level = "1 V" }},
  {{ function = "dcv", range = "6 V", level = "5 V" }},
  {{ function = "res", range = "6 kohm", level = "5 kohm", tolerance = "1%", standard = "R1" }},
]
standards.R1 = {{ value = "5000.1 ± 0.1 ohm" }}
"""


@pytest.mark.slow
def test_a_calibration_from_its_start_to_its_certificate(browser):  # noqa: F811
    path = Path("typed.toml")
    path.write_text(PROCEDURE, "utf-8")
    with serving(experiments=[path]) as served, opened(browser, served.url) as page:
        page.get_by_label("Kind").select_option(label="Experiment: Typed")
        press(page, "Start run")
        step = page.get_by_role("form", name="Step of the sweep")
        table = page.get_by_role("group", name="Calibration points")
        expect(step).to_contain_text("connect meter")
        press(page, "Continue")
        for level, reading, verdict in (("1 V", "1.002", "pass"), ("5 V", "5.100", "fail")):
            expect(step).to_contain_text(f"Set calibrator to {level}")
            press(page, "Continue")
            step.get_by_label("meter:").fill(reading)
            press(page, "Enter")
            expect(table.get_by_role("row").filter(has_text=reading)).to_contain_text(verdict)
        expect(step).to_contain_text("Point 3 of 3")
        press(page, "Skip")
        served.ended(1)
        page.goto(f"{served.url}#/runs")
        expect(page.locator(".run-list .result")).to_have_text("fail")
        page.goto(f"{served.url}#/runs/1")
        expect(page.get_by_text("Verdict: fail")).to_be_visible()
        expect(page.get_by_text(HOSTILE).first).to_be_visible()
        with page.expect_download() as download:
            press(page, "Download certificate")
        certificate = Page(Path(download.value.path()).read_text("utf-8"))
        assert table.locator("th, td").all_text_contents() == [
            cell for row in certificate.rows for cell in row
        ]
        assert certificate.row("2")[1:5] == ["5 V", "5.100", "5.00000", "+0.10000"]
        assert certificate.row("3")[-1] == "skipped"
        page.set_viewport_size(PHONE)
        wait_until(lambda: fits_the_screen(page))
