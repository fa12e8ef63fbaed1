"""The table view, the calculator and the list of runs, in headless Chromium."""

import html
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from labacq.errors import StoreError
from tests.web.support import stored_run
from tests.web.test_page import HOSTILE, PHONE, browser, card, fits_the_screen, opened, press  # noqa: F401

PAIRS = (
    "I (mA)\tU (V)\n4,0\t1,02\n7,9\t2,01\n11,8\t3,00\n15,9\t4,03\n"
    "19,7\t5,01\n23,7\t6,02\n27,5\t7,00\n31,6\t8,04\n"
)
TIMINGS = (
    "L (m);t1 (s);t2 (s);t3 (s)\n0,400;12,71;12,66;12,74\n0,600;15,51;15,58;15,55\n"
    "0,800;17,97;17,91;17,99\n1,000;20,02;20,09;20,05\n"
)
PASTE = """text => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  const event = new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true });
  document.activeElement.dispatchEvent(event);
}"""
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
  document.body.dispatchEvent(event);
}"""


def labelled(page, name):
    return page.get_by_label(name, exact=True)


def downloaded(page, button):
    with page.expect_download() as download:
        press(page, button)
    return Path(download.value.path()).read_bytes()


def words_of(report):
    return re.sub(r"\s+", " ", html.unescape(re.sub("<[^>]*>", "", report.decode())))


def by_the_command_line(cli, table, name, *flags):
    Path("table.txt").write_text(table, encoding="utf-8")
    return cli("fit", "table.txt", *flags, "--json").json["results"][name]["text"].partition(",")[0]


def test_eight_pasted_pairs_become_a_report_of_r_in_eight_actions(browser, archive, cli):  # noqa: F811
    printed = {"I": "±(1 % + 2 digits)", "U": "±(0,5 % + 3 digits)"}
    flags = ["--x", "I", "--y", "U", "--derive", "R = slope", "--unit", "R=ohm"]
    flags += [f"--accuracy={name}={limit}" for name, limit in printed.items()]
    figure = by_the_command_line(cli, PAIRS, "R", *flags)
    with opened(browser, archive.url) as page:
        expect(card(page, "Data")).to_be_visible()
        page.evaluate(PASTE, PAIRS)
        expect(card(page, "Result")).to_contain_text("No meter is given for I or U")
        for name, limit in printed.items():
            labelled(page, f"Meter of {name}").select_option("limit")
            labelled(page, f"Limit of {name}").fill(limit)
        labelled(page, "Formula 1").fill("R = slope")
        labelled(page, "In unit 1").fill("ohm")
        assert figure in words_of(downloaded(page, "Download report"))
        headline = page.locator(".headline").first
        expect(headline).to_have_text(f"R = {figure}")
        expect(page.locator(".notice.warn")).to_have_count(0)
        assert downloaded(page, "Save PNG").startswith(b"\x89PNG")
        assert b"<svg" in downloaded(page, "Save SVG")

        labelled(page, "U, row 3").fill("3,01")
        labelled(page, "Use row 8").uncheck()
        labelled(page, "Compare with 1").fill("270 ± 1 ohm")
        amended = PAIRS.replace("3,00", "3,01").removesuffix("31,6\t8,04\n")
        figure = by_the_command_line(cli, amended, "R", *flags)
        report = words_of(downloaded(page, "Download report"))
        for part in (figure, "corrected from 3.00 to 3,01", "row 8 was set aside", "270 ± 1 ohm"):
            assert part in report
        page.reload()
        expect(headline).to_have_text(f"R = {figure}")
        expect(card(page, "Result").locator(".estimate .notice.bad")).to_be_visible()
        expect(labelled(page, "U, row 3")).to_have_attribute("title", "Corrected from 3.00.")
        expect(labelled(page, "Use row 8")).not_to_be_checked()

        labelled(page, "U, row 2").fill("2.0.1")
        expect(card(page, "Data")).to_contain_text('row 2, column "U"')
        page.reload()
        expect(labelled(page, "U, row 2")).to_have_value("2.0.1")
    assert archive.get("/api/runs")["total"] == 1
    assert figure in cli("show", 1).out


@pytest.mark.slow
def test_g_from_a_dropped_file_of_repeated_timings_on_a_dark_phone(browser, archive, cli):  # noqa: F811
    flags = ["--repeats", "t=t1,t2,t3", "--driver", "t=stopwatch", "--periods", "10", "--x", "L"]
    flags += ["--division", "L=1 mm", "--y", "t^2", "--derive", "g = 4*pi^2/slope"]
    figure = by_the_command_line(cli, TIMINGS, "g", *flags, "--model", "proportional")
    assert figure.startswith("(9.8")
    with opened(browser, archive.url, viewport=PHONE, color_scheme="dark") as page:
        expect(card(page, "Data")).to_be_visible()
        page.evaluate(DROP, ["pendulum.csv", TIMINGS])
        press(page, "t1 to t3 are repeats of t")
        labelled(page, "Meter of t").select_option("stopwatch")
        labelled(page, "Periods timed of t").fill("10")
        labelled(page, "Meter of L").select_option("scale")
        labelled(page, "One division of L").fill("1 mm")
        labelled(page, "y").fill("t^2")
        page.get_by_role("combobox", name="Model").select_option("proportional")
        labelled(page, "Formula 1").fill("g = 4*pi^2/slope")
        expect(page.locator(".headline").first).to_have_text(f"g = {figure}")
        assert fits_the_screen(page)
        assert figure in words_of(downloaded(page, "Download report"))
        page.get_by_role("link", name="Runs").click()
        expect(page.locator(".run-list .result")).to_have_text(f"g = {figure}")
        assert fits_the_screen(page)


@pytest.mark.slow
def test_a_table_is_typed_renamed_deleted_and_restored_and_its_text_stays_text(browser, archive):  # noqa: F811
    with opened(browser, archive.url) as page:
        labelled(page, "x, row 1").focus()
        page.keyboard.type("1\n2\n3\n")
        for key in ("ArrowUp", "ArrowUp", "ArrowUp", "Tab"):
            page.keyboard.press(key)
        page.keyboard.type("2.1\n3.9\n6.1\n")
        labelled(page, "Name of column 2").fill(HOSTILE)
        expect(page.locator(".headline").first).to_contain_text("slope = 2.0")
        expect(page.locator(".fit-plot .ytitle")).to_contain_text(HOSTILE[:30])
        assert "<img src=x" not in downloaded(page, "Download report").decode()
        page.get_by_role("link", name="run 1").click()
        press(page, "Rename or add a note")
        for text in (HOSTILE, "cold room"):
            page.keyboard.type(text)
            page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
        press(page, "Delete")
        expect(page.get_by_role("heading", name="No runs yet")).to_be_visible()
        press(page, "Restore")
        expect(page.locator(".run-list")).to_contain_text(f"{HOSTILE} · cold room")

        page.get_by_role("link", name="Table").click()
        expect(card(page, "Data")).to_be_visible()
        page.evaluate(PASTE, "U (V)\n1,234\n1,236\n")
        question = page.get_by_role("group", name="Which is the decimal mark?")
        question.get_by_role("button", name=re.compile("^comma")).click()
        expect(page.locator(".headline").first).to_contain_text("U = (1.235")

        page.get_by_role("link", name="Calculator").click()
        page.get_by_label("Formulas and inputs").fill("P = a + b\na = 1 ± 0.3 W\nb = 2 ± 0.4 W")
        expect(page.locator(".headline")).to_have_text("P = (3.00 ± 0.50) W")
        expect(page.locator(".shares")).to_contain_text("64 %")
        expect(page.locator(".trials-plot .point").first).to_be_attached()
        page.get_by_label("Tolerance", exact=True).fill("P = 1..5 W")
        page.get_by_label("Decision rule").select_option("pfa")
        page.get_by_label("Risk of false acceptance").fill("0.5%")
        expect(page.get_by_role("alert").filter(has_text="Share in tolerance")).to_be_visible()
        page.get_by_label("Share in tolerance").fill("95%")
        expect(page.locator(".estimate .notice.good")).to_contain_text("The rule is pfa=0.5%")
    assert archive.service.store.run(1).amendments[0].kind == "name"  # typing corrected nothing


@pytest.mark.slow
def test_stored_runs_open_as_tables_and_a_deleted_one_is_purged(browser, archive):  # noqa: F811
    store = archive.service.store
    archive.post("/api/import", text="x,y\n1.0,2.0\n2.0,41.0\n3.0,6.0\n")
    stored_run(store, [1.0, 90.0, 3.0])
    with opened(browser, f"{archive.url}#/table/1") as page:
        headline = page.locator(".headline").first
        labelled(page, "y, row 2").fill("4.1")
        page.keyboard.press("Enter")
        expect(labelled(page, "y, row 2")).to_have_attribute("title", "Corrected from 41.0.")
        expect(page.locator(".headline").last).to_contain_text("intercept = 0.03")

        page.goto(f"{archive.url}#/table/2")
        expect(labelled(page, "v, row 2")).not_to_be_editable()
        labelled(page, "Use row 2").uncheck()
        expect(headline).to_contain_text("v = (2.0 ")
        expect(page.get_by_role("link", name="run 2")).to_be_visible()
        assert archive.get("/api/runs/2/results")["results"]["v"]["value"] == 2.0

        store.delete(2)
        page.get_by_role("link", name="Runs").click()
        page.get_by_label("Status").select_option("deleted")
        press(page, "Purge")
        press(page, "Destroy it for good")
        expect(page.get_by_role("heading", name="No run matches")).to_be_visible()
    assert [store.runs(deleted=each).total for each in (False, True)] == [1, 0]


@pytest.mark.slow
def test_a_file_too_long_for_the_grid_takes_a_catalogue_meter(browser, archive, cli):  # noqa: F811
    rows = (f"{i},{100 + 0.4 * i + i * 7 % 5 / 10:.1f}" for i in range(1100))
    text = "\n".join(["x,U (mV)", *rows, ""])
    flags = ["--x", "x", "--y", "U", "--driver", "U=fluke-179", "--derive", "a = 2*slope"]
    figure = by_the_command_line(cli, text, "a", *flags)
    with opened(browser, archive.url) as page:
        expect(card(page, "Data")).to_be_visible()
        page.evaluate(DROP, ["long.csv", text])
        press(page, "Choose a catalogue meter or a stopwatch")
        labelled(page, "Meter of U").select_option("driver")
        labelled(page, "Model of U").fill("fluke-179")
        press(page, "Store a copy with these meters")
        expect(card(page, "Meters")).to_contain_text("Fluke 179")
        labelled(page, "x").fill("x")
        labelled(page, "y").fill("U")
        page.get_by_role("combobox", name="Model").select_option("line")
        labelled(page, "Formula 1").fill("a = 2*slope")
        expect(page.locator(".headline").first).to_have_text(f"a = {figure}")


@pytest.mark.slow
def test_a_table_that_cannot_be_saved_still_has_a_report(browser, archive, monkeypatch):  # noqa: F811
    def refuse(*_, **__):
        raise StoreError("the database is read-only")

    stored_run(archive.service.store, [1.0, 90.0, 3.0])
    for name in ("create_run", "save_table"):
        monkeypatch.setattr(archive.service.store, name, refuse)
    with opened(browser, f"{archive.url}#/table", tolerated="503") as page:
        headline = page.locator(".headline").first
        press(page, "Try an example")
        expect(headline).to_contain_text("slope = ")
        report = words_of(downloaded(page, "Download report"))
        assert headline.text_content().partition("= ")[2] in report
        assert "could not be saved" in report

        page.goto(f"{archive.url}#/table/1")
        labelled(page, "Use row 2").uncheck()
        assert "row 2 was set aside" in words_of(downloaded(page, "Download report"))
    assert not archive.service.store.run(1).amendments


@pytest.mark.slow
def test_a_meter_that_is_chosen_while_a_paste_is_read_is_kept(browser, archive):  # noqa: F811
    with opened(browser, archive.url) as page:
        held = []
        page.route("**/page/table/read", lambda route: held.append(route))
        expect(card(page, "Data")).to_be_visible()
        page.evaluate(PASTE, PAIRS)
        labelled(page, "Meter of x").select_option("u")
        labelled(page, "Meter of y").select_option("limit")
        labelled(page, "Limit of y").fill("0,5 %")
        held[0].continue_()
        expect(labelled(page, "Limit of U")).to_be_focused()
        page.keyboard.type(" + 3 digits")
        expect(labelled(page, "Limit of U")).to_have_value("0,5 % + 3 digits")
        expect(labelled(page, "Meter of I")).to_have_value("u")
        expect(card(page, "Result")).to_contain_text("No meter is given for I, so")


@pytest.mark.slow
def test_a_table_is_typed_by_rows_fitted_with_known_values_and_printed(browser, archive):  # noqa: F811
    with opened(browser, archive.url, color_scheme="dark") as page:
        labelled(page, "x, row 1").focus()
        for x, y in [("1", "3.1"), ("2", "4.9"), ("3", "7.0")]:
            page.keyboard.type(x)
            page.keyboard.press("Tab")
            page.keyboard.type(f"{y}\n")
        expect(labelled(page, "x, row 4")).to_be_focused()
        page.get_by_role("combobox", name="Model").select_option("formula")
        labelled(page, "Formula in x").fill("a*x + b + c")
        page.get_by_text("More options").click()
        labelled(page, "Known values").fill("b = 0,5, c = 0,5")
        # Through (0, 1) the slope is (2.1 + 2·3.9 + 3·6)/14 = 1.993.
        expect(page.locator(".headline").first).to_contain_text("a = 1.993")
        labelled(page, "Known values").fill("b = 1; c 0")
        expect(card(page, "Graph").get_by_role("alert")).to_contain_text("c 0")
        labelled(page, "Known values").fill("b = 1; c = 0")
        expect(page.locator(".fit-plot")).to_be_visible()

        page.emulate_media(media="print")
        expect(page.locator("body")).to_have_css("color", "rgb(23, 32, 43)")
        expect(page.locator(".fit-plot .xtitle")).to_have_css("fill", "rgb(90, 102, 116)")
        expect(page.get_by_role("button")).to_have_count(0)
        expect(labelled(page, "Compare with 1")).to_be_hidden()  # its example is no reference


@pytest.mark.slow
def test_a_long_list_ends_up_with_every_result_and_follows_a_change(browser, archive):  # noqa: F811
    store = archive.service.store
    for number in range(1, 56):
        stored_run(store, [number - 1.0, number + 1.0] * (2 if number == 55 else 1))
    with opened(browser, f"{archive.url}#/calculator", tolerated="503") as page:
        page.route("**/page/results", lambda route: route.fulfill(status=503), times=1)
        page.goto(f"{archive.url}#/runs")
        results = page.locator(".run-list .result")
        expect(results).to_contain_text([f"v = ({number}.0" for number in range(55, 30, -1)])
        archive.client.patch("/api/runs/55", json={"set_aside": [1, 3]})
        expect(results.first).to_contain_text("v = (56.0")
    listed = archive.get("/api/runs", offset=50)["runs"]
    assert [run["result"][:8] for run in listed] == [f"v = ({n}.0" for n in range(5, 0, -1)]
