"""Sweeps by hand: without a set value, ending by themselves, resumed, and typed in the page."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.cli.processes import wait_until
from tests.support import ROOT
from tests.web.support import serving, stored_run
from tests.web.test_bench import RULERS, values_of
from tests.web.test_page import (
    HOSTILE,
    PHONE,
    browser,  # noqa: F401
    card,
    fits_the_screen,
    opened,
    press,
)


def take_point(served, point, reading, **step):
    served.step(point)
    served.post("/api/runs/1/step", point=point, **step)
    awaited = wait_until(lambda: served.get("/api/instruments")["runs"][0]["awaited"])
    assert awaited["instrument"] == "left"
    served.post("/api/instruments/left/readings", text=reading)


def test_a_sweep_without_set_values_is_resumed_after_a_restart_and_ends_by_itself():
    with serving(RULERS) as served:
        served.post("/api/runs", instruments=["left"], sweep={"points": 3})
        assert served.get("/page/runs/1/points")["total"] == 0
        take_point(served, 1, "11")
        served.step(2)
        assert served.refusal("/api/runs/1/resume")[0] == 409
        served.post("/api/runs/1/step")  # this point is cut short
        header, rows = served.get("/page/runs/1/points")["cells"]
        assert (header, len(rows)) == (["Point", "left"], 1)
    with serving() as served:
        status, error = served.refusal("/api/runs/1/resume")
        assert status == 409 and '"left"' in error
    with serving(RULERS.replace("1 mm", "2 mm")) as served:
        status, error = served.refusal("/api/runs/1/resume")
        assert status == 400 and "differ" in error
    with serving(RULERS) as served:
        served.post("/api/runs/1/resume", auto_finish=True)
        take_point(served, 2, "12")
        take_point(served, 3, "14")
        run = served.ended(1)
        assert (run["status"], run["warnings"]) == ("complete", [])
        assert values_of(served, 1, "left") == [11, 12, 14]
        assert values_of(served, 1, "point_number") == [1, 2, 3]
        assert served.refusal("/api/runs/1/resume")[0] == 409


def test_a_counted_sweep_takes_its_last_point_again_and_lists_no_counter(cli):
    with serving(RULERS) as served:
        served.post("/api/runs", instruments=["left"], sweep={"points": 2}, auto_finish=True)
        take_point(served, 1, "11")
        assert served.refusal("/page/runs/1/redo")[0] == 409
        take_point(served, 2, "120")
        assert served.ended(1)["status"] == "complete"
        served.post("/page/runs/1/redo")
        take_point(served, 2, "12")
        run = served.ended(1)
        assert (run["status"], run["warnings"]) == ("complete", [])
        rows = served.get("/api/runs/1/readings", channel="left")["readings"]
        assert [row["value"] for row in rows if row["discarded"]] == [120]
        header, cells = served.get("/page/runs/1")["points"]
        assert header == ["Point", "left"] and cells[1][1].startswith("(12.0")
        assert served.get("/page/runs/1/table")["recorded"]["rows"] == [row[1:] for row in cells]
        assert not re.search("<th[^>]*>point_number", served.client.get("/api/runs/1/report").text)
        assert not re.search("Point +point_number", cli("show", 1).out)
    with serving(RULERS) as served:
        assert served.refusal("/page/runs/1/redo")[0] == 409


def test_an_experiment_on_offer_is_resumed_and_its_points_are_those_of_its_results(demo):
    demo.post("/api/runs", experiment="ohms-law")
    demo.step(1)
    demo.post("/api/runs/1/step")
    demo.step(2)
    assert demo.post("/api/runs/1/stop")["unfinished"]
    demo.post("/api/runs/1/resume")
    demo.step(2)
    demo.post("/api/runs/1/step")
    demo.step(3)
    live = demo.get("/page/runs/1/points")
    demo.post("/api/runs/1/stop")
    assert live["total"] == 2 and live["cells"] == demo.get("/page/runs/1")["points"]


def test_a_stored_run_cannot_bring_its_own_addresses_or_source(archive):
    text = (ROOT / "examples" / "ohm.toml").read_text(encoding="utf-8")
    store = archive.service.store
    store.create_run({}, experiment=text, metadata={"sweep": "supply"}).close("stopped")
    status, error = archive.refusal("/api/runs/1/resume")
    assert status == 409 and "does not offer" in error
    status, error = archive.refusal(f"/api/runs/{stored_run(store, [1.0])}/resume")
    assert status == 400 and "not a sweep" in error


def test_a_sweep_that_contradicts_itself_is_refused(demo):
    for sweep in ({"values": [1]}, {"unit": "V"}, {"name": "x", "points": 2}, {"points": 1001}):
        assert demo.refusal("/api/runs", sweep=sweep)[0] == 400, sweep


@pytest.mark.parametrize("quantity", ["", HOSTILE[:40]])
@pytest.mark.slow
def test_enter_alone_carries_a_typed_sweep_through(browser, quantity):  # noqa: F811
    looks = {"viewport": PHONE, "color_scheme": "dark"} if quantity else {}
    with serving(RULERS) as served, opened(browser, served.url, "status of 400", **looks) as page:

        def enter(label, text):
            expect(page.get_by_label(label)).to_be_focused()
            expect(page.locator(".step .primary:not([aria-disabled], .waiting)")).to_be_visible()
            page.keyboard.type(text)
            page.keyboard.press("Enter")

        def begin(point):
            expect(page.locator(".step")).to_contain_text(f"Point {point}")
            if quantity:
                return enter("Value set", str(10 * point))
            expect(page.get_by_role("button", name="Measure")).to_be_focused()
            return page.keyboard.press("Enter")

        page.get_by_label("Kind").select_option("Sweep by hand")
        page.get_by_label("Quantity set").fill(quantity)
        if not quantity:
            page.get_by_label("Number of points").fill("3")
        page.keyboard.press("Enter")
        points = card(page, "Points so far")
        for point in (1, 2, 3):
            begin(point)
            expect(page.locator(".instruction")).to_have_text("Waiting for left")
            enter("left: reading", f"1{point}")
            if point == 1:
                enter("right: reading", "five")
                expect(page.locator(".active")).to_contain_text('"five"')
            enter("right: reading", f"2{point}")
            expect(points.locator("tbody tr")).to_have_count(point)
            expect(points.locator(".point")).to_have_count(point)
            assert fits_the_screen(page)
            if point == 1:
                page.reload()
            if point == 2:
                press(page, "Stop run")
                if quantity:
                    page.get_by_role("link", name="See its results").click()
                    expect(page.get_by_role("heading", level=1)).to_have_text("Run 1")
                press(page, "Resume the sweep")
        assert page.locator("main img, main svg a").count() == 0
        if quantity:
            press(page, "Finish")
        expect(page.get_by_role("link", name="See its results")).to_be_focused()
        expect(points.locator("tbody tr").last).to_contain_text(re.compile(r"13\.0.*23\.0"))
        assert served.get("/api/runs/1")["status"] == "complete"
        assert values_of(served, 1, "right") == [21, 22, 23]


@pytest.mark.slow
@pytest.mark.parametrize("quantity", ["", "L"])
def test_a_typist_who_is_ahead_of_the_service_loses_no_key(browser, quantity):  # noqa: F811
    with serving(RULERS) as served, opened(browser, served.url) as page:
        page.get_by_label("Kind").select_option("Sweep by hand")
        page.get_by_label("Quantity set").fill(quantity)
        if not quantity:
            page.get_by_label("Number of points").fill("2")
        page.keyboard.press("Enter")
        expect(page.locator(".step :focus")).to_be_visible()
        first, second = ("10", "20") if quantity else ("", "")
        page.keyboard.type(f"{first}\n11.5\n21.5\n{second}\n12.5\n225\n", delay=10)
        expect(card(page, "Points so far").locator("tbody tr")).to_have_count(2)
        assert values_of(served, 1, "left") == [11.5, 12.5]
        assert values_of(served, 1, "right") == [21.5, 225]
        if quantity:
            assert values_of(served, 1, "L") == [10, 20]
            return
        press(page, "Redo the last point")
        expect(page.get_by_role("button", name="Measure")).to_be_focused()
        page.keyboard.type("\n12.5\n22.5\n")
        expect(page.get_by_role("link", name="See its results")).to_be_focused()
        expect(card(page, "Points so far").locator("tbody tr").last).to_contain_text("(22.5")


@pytest.mark.slow
def test_a_fit_of_several_data_sets_has_a_legend_that_hides_nothing(browser, archive, cli):  # noqa: F811
    meter = 'driver = "keysight-34401a"\nresource = "sim"\nfunction = "dcv"\n'
    Path("two.toml").write_text(
        f"[instruments.near]\n{meter}[instruments.far]\n{meter}[plan]\nn = 3\n"
        '[sweep]\nname = "d"\nunit = "mm"\nvalues = [1, 2, 3, 4]\nu = 0\n'
        '[fit]\nx = "d"\ny = ["near", "far"]\nmodel = "line"\n',
        encoding="utf-8",
    )
    assert cli("run", "two.toml", "--simulate").status == 0
    with opened(browser, f"{archive.url}#/runs/1", viewport=PHONE) as page:
        plot = page.locator(".fit-plot")
        expect(plot.locator(".legendtext")).to_have_text(["near", "far"])
        assert fits_the_screen(page)
        plot.locator(".legendtoggle").first.click()
        page.wait_for_timeout(400)  # Plotly acts on a click once it cannot become a double one
        expect(plot.locator(".scatterlayer .point")).to_have_count(16)  # points and residuals
