"""The page in headless Chromium. Any error on its console fails the test."""

import re
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from labacq.store.store import Store
from tests import chromium
from tests.cli.processes import wait_until
from tests.web.support import METER, START_NS, TOKEN, serving, stored_run, volts

PATIENCE_MS = 90_000
PHONE = {"width": 360, "height": 740}
HOSTILE = '<img src=x onerror=alert(1)><a href="/x">a</a> &amp; %{y}'


@pytest.fixture(scope="module")
def browser():
    program = chromium.program()
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=chromium.FLAGS)


@contextmanager
def opened(browser, url, tolerated="^$", **options):
    """`tolerated` matches the browser's own complaints about a refusal that the test provokes."""
    problems, deleted = [], []

    def note_deletion(request):
        if request.method == "DELETE":
            deleted.extend(re.findall(r"/runs/[^/?]+", request.url))

    def note_complaint(message):
        # A view's request that is still on its way when its run is deleted rightly gets a 404.
        url = message.location["url"]
        overtaken = "404" in message.text and any(f"/page{run}/" in url for run in deleted)
        if message.type in ("error", "warning") and not overtaken:
            problems.append(f"{message.text} at {url}")

    with browser.new_context(**options) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", note_deletion)
        page.on("console", note_complaint)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: problems.append(dialog.message))
        own = (url.partition("#")[0], "blob:")
        page.on("request", lambda r: r.url.startswith(own) or problems.append(r.url))
        page.goto(url)
        yield page
    assert [each for each in problems if not re.search(tolerated, each)] == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def card(page, name):
    return page.get_by_role("region", name=name, exact=True)


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.slow
def test_a_run_from_its_start_through_an_outage_to_its_report(browser, demo):
    with opened(browser, demo.url) as page:
        meter = card(page, "voltmeter")
        state, mean = meter.get_by_role("status"), meter.locator(".mean")
        expect(state).to_have_text("Live")
        expect(meter.locator(".figure")).to_have_text(re.compile(r"^4\.99\d{3}V$"))
        page.get_by_label("Name").fill("Warm-up")
        press(page, "Start run")
        expect(state).to_have_text("Recording")
        expect(mean).to_contain_text("Instrument part")
        expect(mean).not_to_have_text(mean.text_content())

        simulator = demo.service.controller.bench.simulators["voltmeter"]
        simulator.unplug()
        expect(state).to_have_text("Link lost")
        expect(meter.locator(".number")).to_have_css("text-decoration-line", "line-through")
        expect(card(page, "ammeter").get_by_role("status")).to_have_text("Recording")
        simulator.plug()
        expect(state).to_have_text("Recording")
        press(page, "Stop run")
        page.get_by_role("link", name="See its results").click()

        run = demo.get("/api/runs/1")
        figure = run["results"]["voltmeter"]["text"].partition(",")[0]
        expect(page.locator(".headline").first).to_have_text(f"voltmeter = {figure}")
        expect(page.get_by_role("group", name="Events")).to_contain_text("outage")
        page.get_by_label("Speed").select_option("100")
        press(page, "Replay")
        expect(state).to_have_text("Replay ended")
        expect(meter.locator(".mean-text")).to_have_text(figure)
        with page.expect_download() as download:
            press(page, "Download report")
        assert download.value.suggested_filename == "run-1.html"
        assert "Warm-up" in Path(download.value.path()).read_text(encoding="utf-8")
        with page.expect_download() as download:
            press(page, "Download data")
        rows = Path(download.value.path()).read_text(encoding="utf-8-sig").splitlines()
        assert len(rows) == 1 + sum(run["counts"].values())


@pytest.mark.slow
def test_an_alarm_is_set_in_the_form_and_shown_until_the_run_has_ended(browser, demo):
    with opened(browser, demo.url) as page:
        page.get_by_text("Alarms", exact=True).click()
        page.get_by_label("Limits of voltmeter").fill("1..2 V")
        press(page, "Start run")
        told = re.compile(r"Alarm on voltmeter: 4\.99\d+ V is above the limit of 2 V")
        expect(page.get_by_role("alert").filter(has_text=told)).to_be_visible()
        press(page, "Stop run")
        expect(page.get_by_text("has ended")).to_contain_text(told)


@pytest.mark.slow
def test_on_a_phone_a_sweep_is_stepped_by_keyboard_and_a_reading_typed(browser, demo):
    with opened(browser, demo.url, tolerated="status of 400", viewport=PHONE) as page:
        page.get_by_label("Kind").select_option("Sweep by hand")
        page.get_by_label("Quantity set").fill("supply")
        page.get_by_label("Unit").fill("V")
        page.get_by_label("Values").fill("1,5; 2; 2.5")
        page.get_by_label("Values").press("Enter")
        for ask in ("to 1.5 V", "to 2 V", "to 2.5 V"):
            expect(page.locator(".instruction")).to_contain_text(ask)
            expect(page.locator(".step .primary:not([aria-disabled])")).to_be_focused()
            assert fits_the_screen(page)
            page.keyboard.press("Enter")
        page.get_by_role("link", name="See its results").click()
        page.get_by_role("combobox", name="x", exact=True).select_option("ammeter")
        press(page, "Fit")
        expect(page.locator(".headline").first).to_have_text(re.compile(r"slope = \(25\d\..*Ω"))
        expect(page.locator(".fit-plot .point")).to_have_count(6)
        assert fits_the_screen(page)

        page.get_by_role("link", name="Live").click()
        handheld = card(page, "handheld")
        handheld.get_by_role("textbox").fill("4.99")
        page.keyboard.press("Enter")
        expect(handheld.locator(".readout")).to_contain_text("4.99V± 32 mV")
        expect(handheld.get_by_role("textbox")).to_have_value("")
        handheld.get_by_role("textbox").fill("five")
        page.keyboard.press("Enter")
        expect(handheld.locator("form").get_by_role("alert")).to_contain_text('"five"')
    assert demo.get("/api/runs/2")["status"] == "running"  # the browser has gone


@pytest.mark.slow
def test_another_program_s_run_appears_live_goes_stale_and_ends(browser, archive):
    with opened(browser, f"{archive.url}#/runs") as page, Store("labacq.db") as other:
        expect(page.get_by_role("heading", name="No runs yet")).to_be_visible()
        with other.create_run({"v": METER}, name="From the terminal") as writer:
            page.get_by_role("link", name="From the terminal").click()
            state = card(page, "v").get_by_role("status")
            expect(state).to_have_text("Waiting")

            def live():
                writer.extend("v", volts([1.25] * 5, first=(time.time_ns() - START_NS) // 10**6))
                return state.text_content() == "Recording"

            wait_until(live)
            expect(state).to_have_text("Stale")
        expect(page.locator(".headline")).to_contain_text("v = (1.25000 ± 0.00072) V")


@pytest.mark.slow
def test_a_meter_that_is_seldom_read_says_how_old_its_value_is(browser):
    bench = '[instruments.slow]\ndriver = "keysight-34401a"\nresource = "sim"\nevery = 3600\n'
    with serving(bench) as served, opened(browser, served.url, viewport=PHONE) as page:
        expect(card(page, "slow").locator(".model")).to_have_text("simulated Keysight 34401A")
        since = card(page, "slow").locator(".since")
        expect(since).to_have_text(re.compile(r"^Last reading .* ago · Not being stored$"))
        assert fits_the_screen(page)
        press(page, "Start run")
        expect(since).to_have_text(re.compile(r"^Last reading .* ago$"))
        expect(card(page, "slow").get_by_role("status")).to_have_text("Recording")


@pytest.mark.slow
def test_when_the_service_goes_away_nothing_looks_live_until_it_is_back(browser):
    with serving(simulate=True) as first, opened(browser, first.url, tolerated="net::ERR_") as page:
        state = card(page, "voltmeter").get_by_role("status")
        expect(state).to_have_text("Live")
        first.service.closing.set()
        expect(state).to_have_text("No contact")
        expect(page.locator("#contact")).to_contain_text("The values shown are old")
        first.service.closing.clear()
        expect(state).to_have_text("Live")
        expect(page.locator("#contact")).to_have_text("")


@pytest.mark.slow
def test_a_million_readings_zoom_down_to_single_ones(browser, archive):
    values = np.random.default_rng(1).normal(5, 0.001, 1_000_000)
    values[500_000] = 6
    stored_run(archive.service.store, values)
    with opened(browser, f"{archive.url}#/runs/1") as page:
        caption = card(page, "Readings of v").get_by_role("status")
        expect(caption).to_contain_text("1\u202f000\u202f000 readings, drawn as")
        highest = "plot => Math.max(...plot.data[1].y)"
        plot = page.locator(".trace-plot")
        assert plot.evaluate(highest) == 6
        plot.scroll_into_view_if_needed()
        box = plot.locator(".nsewdrag").first.bounding_box()
        middle, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        for _ in range(3):
            before = caption.text_content()
            page.mouse.move(middle - box["width"] / 20, y)
            page.mouse.down()
            page.mouse.move(middle + box["width"] / 20, y, steps=3)
            page.mouse.up()
            expect(caption).not_to_have_text(before)
        assert "drawn as" not in caption.text_content()
        press(page, "Show all")
        expect(caption).to_contain_text("1\u202f000\u202f000 readings")
        press(page, "Zoom in")
        expect(caption).to_have_text(re.compile(r"^25\d\s\d{3} readings"))
        assert plot.evaluate(highest) == 6


def test_users_text_stays_text(browser, archive):
    store = archive.service.store
    stored_run(store, [1.0, 2.1, 2.9], channel=HOSTILE, name=HOSTILE, note=HOSTILE)
    stored_run(store, [1.0], name="another")
    with opened(browser, f"{archive.url}#/runs", viewport=PHONE) as page:
        expect(page.locator(".run-list li")).to_have_count(2)
        page.get_by_label("Search").fill("<img")
        expect(page.locator(".run-list li")).to_have_count(1)
        page.locator(".run-list a").click()
        expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
        expect(page.locator(".note")).to_have_text(HOSTILE)
        press(page, "Replay")
        expect(page.locator(".channel h2")).to_have_text(HOSTILE)
        press(page, "Fit")
        expect(page.locator(".fit-plot .ytitle")).to_contain_text(HOSTILE[:30])
        assert page.locator("main img, main svg a").count() == 0
        assert fits_the_screen(page)


@pytest.mark.slow
def test_a_token_is_asked_for_once(browser):
    with serving(token=TOKEN) as served, opened(browser, served.url, "status of 40[14]") as page:
        page.get_by_label("Token").fill("a guess")
        press(page, "Sign in")
        expect(page.locator("form").get_by_role("alert")).to_have_text("that is not the token")
        page.get_by_label("Token").fill(TOKEN)
        press(page, "Sign in")
        expect(card(page, "Data")).to_be_visible()
        page.goto(f"{served.url}#/live")
        page.reload()
        expect(page.get_by_role("heading", name="No bench is connected")).to_be_visible()
        page.goto(f"{served.url}#/runs/5")
        expect(page.locator("main")).to_contain_text("there is no run 5")
