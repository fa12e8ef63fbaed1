"""A long log: its history while it runs, its spread, its marks, and another run laid over it."""

import math
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from labacq import jsontext
from labacq.readings import Block, Event, Flag
from labacq.store.runs import StoredRun
from labacq.store.store import Store
from labacq.web import limits, tasks
from labacq.web.open_runs import OpenRuns
from tests.cli.processes import wait_until
from tests.web.support import METER, START_NS, stored_run, volts
from tests.web.test_page import (  # noqa: F401
    HOSTILE,
    PHONE,
    browser,
    card,
    fits_the_screen,
    opened,
    press,
)

TRACE = "/page/runs/1/trace"


def test_the_spread_is_that_of_the_readings_in_view(archive):
    stored_run(archive.service.store, [1.0, 3.0] * 20 + [9.0], every=2)
    (plot,) = archive.get(TRACE, channel="v", since=0, until=78)["plots"]
    spread = plot["spread"]
    assert dict(spread["figures"]) == {"s": "1.0 V", "Minimum": "1.00000 V", "Maximum": "3.00000 V"}
    assert sum(spread["histogram"]["counts"]) == plot["n"] == 40
    assert spread["allan"]["tau"][0] == 2
    assert spread["allan"]["deviation"][0] == pytest.approx(math.sqrt(2))


def test_an_overlay_is_in_the_unit_of_the_plot_that_it_lies_on(archive):
    stored_run(archive.service.store, [0.020, 0.021])
    stored_run(archive.service.store, [0.5, 0.6], channel="w")
    (plot,) = archive.get(TRACE, channel="v", overlay=2)["plots"]
    assert (plot["unit"], plot["overlay"]["channel"]) == ("mV", "w")
    assert plot["overlay"]["value"] == pytest.approx([500, 600])
    for query, status in (("overlay=9", 404), ("since=nan", 400), ("until=1e30", 400)):
        assert archive.client.get(f"{TRACE}?channel=v&{query}").status_code == status


def looked_at(runs, channel="v", overlay=None):
    return jsontext.plain(tasks.trace_view(runs, "1", channel, 0, 10**15, None, None, overlay))


@pytest.fixture
def runs():
    with Store("labacq.db") as store:
        yield OpenRuns(store)


def test_another_look_reads_only_what_is_new_and_shows_the_same(runs, monkeypatch):
    values = np.random.default_rng(2).normal(5, 1e-4, 30_002)
    values[-2:] = 5, 7
    read, sizes = StoredRun.read, []

    def counting(*arguments, **options):
        for chunk in read(*arguments, **options):
            sizes.append(len(chunk.block))
            yield chunk

    monkeypatch.setattr(StoredRun, "read", counting)
    with runs.store.create_run({"v": METER}, started_ns=START_NS) as writer:

        def after(start, stop):
            writer.extend("v", volts(values[start:stop], first=start))
            writer.flush()
            wait_until(lambda: runs.store.run(1).count == stop)
            sizes.clear()
            return looked_at(runs)

        after(0, 30_000)
        assert after(30_000, 30_001)["plots"][0]["n"] == 30_001
        assert sum(sizes) < 10
        with_spike = after(30_001, 30_002)
        assert with_spike == looked_at(OpenRuns(runs.store))
    spread = with_spike["plots"][0]["spread"]
    assert sum(spread["histogram"]["counts"]) == 30_002
    assert dict(spread["figures"])["Maximum"] == "7.00000 V"


def test_overloads_and_readings_set_aside_stay_out_of_the_spread(archive):
    with archive.service.store.create_run({"v": METER}, started_ns=START_NS) as writer:
        values, flags = [1.0, math.nan, 500.0, 30.0], [0, Flag.OVERLOAD, 0, 0]
        times = START_NS + np.arange(4) * 10**9
        steps = [1e-5, 1e-5, 1e-3, 1e-4]
        writer.extend("v", Block.of(values, "dcv", "V", [10, 10, 1000, 100], steps, flags, times))

    def figures():
        (plot,) = archive.get(TRACE, channel="v")["plots"]
        return plot["flagged_offset"], [text for _, text in plot["spread"]["figures"][1:]]

    assert figures() == ([1], ["1.00000 V", "500.000 V"])
    assert archive.client.patch("/api/runs/1", json={"set_aside": [3]}).is_success
    assert figures() == ([1, 2], ["1.00000 V", "30.0000 V"])


def test_thinning_hides_no_pause_overload_or_alarm(runs):
    noise = np.random.default_rng(3).normal(5, 1e-4, 50_000)
    with runs.store.create_run({"v": METER}, started_ns=START_NS) as writer:
        writer.extend("v", volts(noise, every=1))
        noise[20_000:20_500] = math.nan
        writer.extend("v", volts(noise, first=50_600, every=1))
        writer.add_event(Event(START_NS + 10**9, "alarm", "early", "v"))
        for second in range(90_000, 91_000):
            writer.add_event(Event(START_NS + second * 10**9, "gap", "missed", "v"))
    view = looked_at(runs)
    (plot,) = view["plots"]
    assert plot["piece"] == [(t > 50_000) + (t > 70_600) for t in plot["t"]]
    assert (view["marks"][0]["text"], view["mark_count"]) == ("early", 1001)
    assert limits.MARKS / 2 < len(view["marks"]) <= limits.MARKS + 1


def test_the_band_has_the_uncertainties_that_a_table_states(archive):
    archive.post("/api/import", text="v (V)\n1.000 ± 0.1\n2.000 ± 0.3\n")
    (plot,) = archive.get(TRACE, channel="v")["plots"]
    assert plot["u"] == pytest.approx([0.1, 0.3])


def test_an_overlay_is_of_the_same_quantity_in_any_unit(runs):
    for unit, values in (("degC", [20.0, 21.0]), ("K", [295.15, 296.15]), ("A", [1.0, 2.0])):
        with runs.store.create_run({"v": METER}, started_ns=START_NS) as writer:
            writer.extend("v", Block.of(values, "other", unit, time_ns=[START_NS, START_NS + 9]))
    assert looked_at(runs, overlay="2")["plots"][0]["overlay"]["value"] == pytest.approx([22, 23])
    assert looked_at(runs, overlay="3")["plots"][0]["overlay"] is None


@pytest.mark.slow
def test_a_card_shows_the_whole_of_a_log_whoever_records_it(browser, demo):  # noqa: F811
    with (
        Store("labacq.db") as other,
        other.create_run({"v": METER}, started_ns=START_NS) as writer,
    ):
        writer.extend(
            "v", volts(np.r_[9.0, np.random.default_rng(4).normal(5, 1e-3, 43_199)], 0, 1)
        )
        writer.flush()
        with opened(browser, demo.url) as page:
            theirs, ours = card(page, "v"), card(page, "voltmeter")
            expect(theirs).to_contain_text(re.compile(r"The whole run: 43\s200 readings"))
            expect(theirs.locator(".xtick").first).to_contain_text(re.compile(r"−1\d h"))
            assert theirs.locator(".live-plot").evaluate("plot => plot.data[1].y[0]") == 9
            expect(ours).to_contain_text("The last")
            press(page, "Start run")
            expect(ours.get_by_role("link")).to_have_attribute("href", "#/runs/2")
            theirs.get_by_role("link", name="Zoom and statistics").press("Enter")
            expect(card(page, "Readings of v")).to_contain_text("Maximum9.00000 V")


def test_a_simulated_log_is_zoomed_annotated_renamed_deleted_and_restored(browser, demo):  # noqa: F811
    demo.post("/api/runs", instruments=["voltmeter", "ammeter"])
    wait_until(lambda: any(min(r["counts"].values()) > 4 for r in demo.get("/api/runs")["runs"]))
    with opened(browser, f"{demo.url}#/runs/1") as page:
        volt, amp = (card(page, f"Readings of {name}") for name in ("voltmeter", "ammeter"))
        caption = volt.get_by_role("status")
        expect(caption).to_contain_text("readings")
        expect(caption).not_to_have_text(caption.text_content())
        volt.get_by_role("button", name="Zoom in", exact=True).press("Enter")
        for each in (volt, amp):
            expect(each.get_by_role("status")).to_contain_text("in view")
        span = "plot => plot.layout.xaxis.range"
        first, second = (each.locator(".trace-plot").evaluate(span) for each in (volt, amp))
        assert first == pytest.approx(second)
        volt.get_by_role("button", name="Show all").click()

        press(page, "Rename or add a note")
        page.get_by_role("textbox", name="Name").fill("Night")
        page.get_by_role("textbox", name="Note").fill("door opened")
        press(page, "Save")
        expect(page.get_by_role("heading", level=1)).to_have_text("Night")
        expect(volt.locator(".marks")).to_contain_text("note: door opened")
        press(page, "Stop run")
        press(page, "Delete")
        press(page, "Restore")
        page.get_by_role("link", name="Night").first.click()
        expect(amp.locator(".marks")).to_contain_text("note: door opened")


@pytest.mark.slow
def test_a_small_drift_fills_the_plot_with_its_marks_and_another_run(browser, archive):  # noqa: F811
    store, drift = archive.service.store, 10 + np.linspace(0, 25e-6, 5000)
    noise = np.random.default_rng(1).normal(0, 1e-6, 5000)
    with store.create_run({"v": METER}, started_ns=START_NS) as writer:
        writer.extend("v", volts(drift + noise, every=10))
        writer.add_event(Event(START_NS + 10**13, "alarm", HOSTILE, "v"))
    stored_run(store, drift[::-1] + noise, every=10, name=HOSTILE)
    options = {"viewport": PHONE, "color_scheme": "dark", "timezone_id": "Europe/Berlin"}
    with opened(browser, f"{archive.url}#/runs/1", **options) as page:
        plot = page.locator(".trace-plot")
        expect(page.locator(".marks")).to_contain_text(f"alarm: {HOSTILE}")

        def height():
            return plot.evaluate("({ layout: { yaxis: { range } } }) => range[1] - range[0]")

        whole = height()
        assert 25e-6 < whole < 40e-6
        press(page, "Zoom in in y")
        assert height() == pytest.approx(whole / 2)
        press(page, "Show all")
        plot.scroll_into_view_if_needed()
        box, caption = plot.bounding_box(), card(page, "Readings of v").get_by_role("status")
        page.mouse.move(box["x"] + 150, box["y"] + 80)
        page.mouse.down()
        page.mouse.move(box["x"] + 220, box["y"] + 180, steps=3)
        page.mouse.up()
        expect(caption).to_contain_text("in view")
        assert height() < whole / 2
        plot.dblclick(position={"x": 180, "y": 120})
        expect(caption).not_to_contain_text("in view")
        page.get_by_label("Show ± u").check()
        wait_until(lambda: height() > 2 * 0.01 / math.sqrt(3))
        page.get_by_label("Show ± u").uncheck()
        page.get_by_label("Overlay").select_option(index=1)
        expect(plot.locator(".legendtext").last).to_contain_text(HOSTILE[:30])
        page.get_by_label("Time axis").select_option("Clock")
        assert plot.evaluate("plot => plot.data[1].x[0]") == "2023-11-14 23:13:20.000"
        page.set_viewport_size(PHONE | {"width": 400})  # which draws the same figures again
        allan = page.locator(".spread-plot").last
        wait_until(lambda: allan.evaluate("plot => plot.layout.width > 320"))
        ticks = allan.locator(".xtick").all_text_contents()
        assert ticks == ["10", "100", "1000", "10000"]
        press(page, "Zoom in")
        expect(card(page, "Readings of v").get_by_role("status")).to_contain_text(
            re.compile(r"^1\s2\d\d readings in view")
        )
        assert page.locator("main img, main svg a").count() == 0
        assert fits_the_screen(page)
