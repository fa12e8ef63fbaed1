"""One set of data gives one answer: as a file, an import, arrays, a typed experiment or HTTP."""

import csv
import io
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import labacq as lq
from tests.experiments.support import carry_out
from tests.web.support import serving

VOLTS = ["1,02", "2,01", "3,00", "4,03", "5,01", "6,02", "7,00", "8,04"]
MILLIAMPS = ["4,65", "9,12", "13,66", "18,30", "22,8", "27,4", "31,8", "36,6"]
U, I = ([float(cell.replace(",", ".")) for cell in cells] for cells in (VOLTS, MILLIAMPS))
DIGITS = {"U": [0.01] * 8, "I": [0.01] * 4 + [0.1] * 4}
LIMITS = {"U": "0,5 % + 3d", "I": "1 % + 2d"}
FLAGS = [word for name, limit in LIMITS.items() for word in ("--accuracy", f"{name}={limit}")]
FIT = ("--x", "I", "--y", "U", "--model", "proportional", "--json")
REQUEST = {"x": "I", "y": "U", "model": "proportional"}
TYPED = f"""
instruments.U = {{ driver = "manual", settings.unit = "V", accuracy = "{LIMITS["U"]}" }}
instruments.I = {{ driver = "manual", settings.unit = "mA", accuracy = "{LIMITS["I"]}" }}
sweep = {{ name = "step", from = 1, to = 8, step = 1 }}
fit = {{ x = "I", y = "U", model = "proportional" }}
"""


@pytest.fixture(autouse=True)
def _table(_own_folder):
    rows = "".join(f"{u};{i}\n" for u, i in zip(VOLTS, MILLIAMPS, strict=True))
    Path("ohm.csv").write_text("U (V);I (mA)\n" + rows)


def answer(fit):
    """The resistance in ohms, its u, χ² and the verdict."""
    document = fit if isinstance(fit, dict) else fit.to_dict()
    slope = document["parameters"]["slope"]
    ohms = lq.uncertain(slope["value"], slope["u"], slope["unit"]).to("ohm")
    return ohms.value, ohms.u, document["chi2"], document["verdict_code"]


def codes(document, level=None):
    return {each["code"] for each in document["notices"] if level in (None, each["level"])}


def by_import(cli):
    cli("import", "ohm.csv", *FLAGS)
    return cli("fit", "last", *FIT).json


def by_import_and_later_flags(cli):
    cli("import", "ohm.csv")
    return cli("fit", "last", *FLAGS, *FIT).json


def by_the_run_in_python(cli):
    cli("import", "ohm.csv", *FLAGS)
    with lq.Store() as store:
        return store.run("last").fit("I", "U", "proportional")


def by_arrays(cli):
    volts = lq.measured(U, "V", accuracy=LIMITS["U"])
    current = lq.measured(I, "mA", accuracy=LIMITS["I"], resolution=DIGITS["I"])
    return lq.fit(current, volts, "proportional")


def by_typing(cli):
    lines = [line for u, i in zip(VOLTS, MILLIAMPS, strict=True) for line in ("", u, i)]
    return carry_out(TYPED, lines).findings.fits["fit"]


def by_http_columns(cli):
    columns = {
        "U": {"value": U, "unit": "V", "resolution": DIGITS["U"]},
        "I": {"value": I, "unit": "mA", "resolution": DIGITS["I"]},
    }
    meters = {name: {"accuracy": limit} for name, limit in LIMITS.items()}
    with serving() as served:
        return served.post("/api/fit", columns=columns, meters=meters, **REQUEST)


def by_http_run(cli):
    cli("import", "ohm.csv", *FLAGS)
    with serving() as served:
        return served.post("/api/fit", run="last", **REQUEST)


FRONT_ENDS = [
    by_import,
    by_import_and_later_flags,
    by_the_run_in_python,
    by_arrays,
    by_typing,
    by_http_columns,
    by_http_run,
]


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_every_front_end_gives_the_files_fit(cli, front_end):
    *expected, verdict = answer(cli("fit", "ohm.csv", *FLAGS, *FIT).json)
    *figures, found = answer(front_end(cli))
    assert (figures, found) == (approx(expected, rel=1e-6), verdict)
    assert verdict not in ("untested", "rejected")


def test_the_resistance_has_both_meters_errors_and_no_warning(cli):
    outcome = cli("fit", "ohm.csv", *FLAGS, *FIT, "--derive", "R = slope", "--unit", "R=ohm")
    resistance = outcome.json["results"]["R"]
    assert (resistance["value"], resistance["unit"]) == (approx(219.8, abs=0.5), "ohm")
    # No less than the two gain errors, and no more than the whole limits of one middle point.
    gains = math.hypot(0.005, 0.01) / math.sqrt(3)
    one_point = math.hypot(0.005 + 0.03 / 5.01, 0.01 + 0.2 / 22.8) / math.sqrt(3)
    assert gains < resistance["u"] / resistance["value"] < one_point
    assert (outcome.json["warnings"], "warning" in outcome.err) == ([], False)


@pytest.mark.parametrize("flags", [[], ["--accuracy", "0,5 % + 3d"], ["--uy", "0.02"]])
def test_a_file_and_its_import_give_the_same_fit_and_notices(cli, flags):
    of_file = cli("fit", "ohm.csv", *flags, *FIT).json
    cli("import", "ohm.csv")
    of_run = cli("fit", "last", *flags, *FIT).json
    for key in ("value", "u", "dof"):
        assert of_run["parameters"]["slope"][key] == approx(of_file["parameters"]["slope"][key])
    assert (of_run["verdict"], codes(of_run)) == (of_file["verdict"], codes(of_file))


def test_an_imported_clock_keeps_its_name_unit_and_origin(cli):
    Path("log.csv").write_text("Time (ms),U (V)\n500,2.0\n1500,4.1\n2500,5.9\n3500,8.0\n")
    cli("import", "log.csv")
    slope, intercept = np.polyfit([500, 1500, 2500, 3500], [2.0, 4.1, 5.9, 8.0], 1)
    for source in ("log.csv", "last"):
        found = cli("fit", source, "--json").json["parameters"]
        assert (found["slope"]["value"], found["slope"]["unit"]) == (approx(slope), "V/ms")
        assert found["intercept"]["value"] == approx(intercept)


def test_cells_keep_their_own_uncertainties_through_an_import(cli):
    Path("cells.csv").write_text("x;y\n1;2.0 ± 0.1\n2;4.1 ± 0.2\n3;5.9 ± 0.1\n")
    assert list(cli("import", "cells.csv", "--json").json["channels"]) == ["x", "y"]
    for source in ("cells.csv", "last"):
        found = cli("fit", source, "--x", "x", "--y", "y", "--model", "proportional", "--json").json
        assert found["parameters"]["slope"]["u"] == approx((100 + 4 * 25 + 9 * 100) ** -0.5)


def test_every_front_end_gives_the_same_mean(cli):
    readings = [5.001, 5.004, 4.998, 5.002]
    Path("v.csv").write_text("V (V)\n" + "".join(f"{each:.5f}\n" for each in readings))
    meter = {"driver": "keysight-34401a", "function": "dcv", "range": 10}
    flags = [word for key, value in meter.items() for word in (f"--{key}", value)]
    with lq.Store() as store, store.record("V", **meter) as recording:
        recording.add("V", readings)
    found = [
        cli("stats", "v.csv", *flags, "--json").json["estimate"]["u"],
        cli("import", "v.csv", *flags, "--json").json["results"]["V"]["u"],
        cli("stats", "last", "--json").json["estimate"]["u"],
        recording.run["V"].u,
        lq.summarise(readings, "V", label="dmm", **meter).estimate.u,
        lq.describe(readings, unit="V", **meter).estimate.u,
        lq.describe(lq.measured(readings, "V", **meter)).estimate.u,
    ]
    limit = 35e-6 * np.mean(readings) + 5e-6 * 10
    expected = math.hypot(limit / math.sqrt(3), np.std(readings, ddof=1) / 2)
    assert found == approx([expected] * len(found), rel=1e-4)


def test_flags_that_are_given_once_for_each_column_go_to_them_in_order(cli):
    flags = ["--column", "U", "--column", "I", "--accuracy", "1%", "--accuracy", "2%"]
    instruments = cli("import", "ohm.csv", *flags, "--json").json["instruments"]
    assert [instruments[name]["accuracy"]["accuracy"] for name in "UI"] == ["1%", "2%"]


def test_a_fit_takes_a_range_and_a_driver(cli):
    limit = ("--accuracy", "0.05% + 0.01% range")
    assert "--range" in cli("fit", "ohm.csv", *limit, *FIT).err
    assert cli("fit", "ohm.csv", *limit, "--range", "U=10", "--range", "I=100", *FIT).status == 0
    found = cli("fit", "ohm.csv", "--accuracy", "U=1%", "--driver", "I=fluke-287", *FIT).json
    assert "Fluke 287 (I)" in {row["instrument"] for row in found["parameters"]["slope"]["budget"]}


@pytest.mark.parametrize(("drop_zeros", "digits"), [(False, [0.01, 0.1]), (True, [0.01])])
def test_the_output_says_which_last_digit_it_took(cli, drop_zeros, digits):
    if drop_zeros:
        text = Path("ohm.csv").read_text()
        Path("ohm.csv").write_text(text.replace(",00;", ";").replace("18,30", "18,3"))
    outcome = cli("fit", "ohm.csv", *FLAGS, *FIT)
    said = [each for each in outcome.json["notices"] if each["code"] == "last-digit"]
    taken = {each["subject"]: each["figures"]["resolutions"] for each in said}
    assert taken == {"U": [0.01], "I": digits}
    assert "of I is taken as 10 µA" in cli("fit", "ohm.csv", *FLAGS, *FIT[:-1]).out


def test_a_simulated_meter_is_the_same_from_python_and_the_command_line(cli):
    with lq.connect("keysight-34401a", "sim", range=10) as meter, lq.Store() as store:
        run = store.acquire(meter, 5)
    flags = ("--driver", "keysight-34401a", "--resource", "sim", "--range", 10, "-n", 5, "--json")
    document = cli("acquire", *flags).json
    assert (list(run.simulated), run.warnings) == (["dcv"], ())
    assert (document["simulated"], document["warnings"]) == (["dcv"], [])


def test_a_set_value_has_the_same_u_in_an_export_and_over_http(cli):
    ruler = 'instruments.x = { driver = "manual", resolution = 0.1 }\n'
    carry_out(ruler + 'sweep = { name = "m", values = [1, 2], u = 0.01 }', ["", 1.1, "", 2.1])
    table = csv.DictReader(io.StringIO(cli("export", "last", "-o", "-").out))
    exported = [(float(r["u"]), int(r["point"])) for r in table if r["channel"] == "m"]
    with serving() as served:
        rows = served.get("/api/runs/last/readings", channel="m")["readings"]
    assert exported == [(row["u"], row["point"]) for row in rows] == [(0.01, 1), (0.01, 2)]


def test_a_tolerance_about_zero_works_everywhere(cli):
    values, meter = [0.0011, 0.0012, 0.0010], 'accuracy = "0.1 mV"'
    file = f'instruments.e = {{ driver = "manual", settings.unit = "V", {meter} }}\n'
    run = carry_out(file + 'plan.n = 3\nresults.e.tolerance = "± 2 mV"', values)
    found = [
        run.findings.conformity["e"].to_dict(),
        lq.describe(values, unit="V", tolerance="± 2 mV").conformity.to_dict(),
        cli("stats", "last", "--tolerance", "± 2 mV", "--json").json["conformity"],
        cli("calc", "e = 0.0011 ± 0.0001 V", "--tolerance", "e=± 2 mV", "--json").json[
            "conformity"
        ]["e"],
    ]
    assert [(c["lower"], c["upper"], c["verdict"]) for c in found] == [(-0.002, 0.002, "pass")] * 4


def test_one_evaluator_reads_degrees_turned_into_radians(cli):
    formula = "sin(th*pi/180)"
    calculated = cli("calc", f"y = {formula}", "th = 30 ± 1 deg", "--json").json["results"]["y"]
    Path("angle.csv").write_text("n,th (deg)\n1,30\n2,30\n")
    flags = ("--x", "n", "--y", formula, "--uy", 1, "--model", "constant", "--json")
    fitted = cli("fit", "angle.csv", *flags).json["parameters"]["constant"]
    file = 'instruments.x = { driver = "manual", resolution = 1 }\nconstants.th = "30 ± 1 deg"\n'
    run = carry_out(file + f'results.y = "{formula}"', [1])
    assert [calculated["value"], fitted["value"], run["y"].value] == approx([0.5] * 3)


@pytest.mark.parametrize(("given", "seconds"), [("8h", 28800), ("10 min", 600), ("90", 90)])
def test_a_duration_may_have_a_unit(cli, given, seconds):
    flags = ("--driver", "keysight-34401a", "--resource", "sim", "-n", 1, "--duration", given)
    assert cli("acquire", *flags).status == 0
    with lq.connect("keysight-34401a", "sim") as meter, lq.Store() as store:
        runs = store.run("last"), store.acquire(meter, 1, duration=given)
    assert [run.metadata.schedule["duration"] for run in runs] == [seconds] * 2


def test_a_typed_value_is_exported_with_the_digits_that_were_typed(cli):
    carry_out('instruments.I = { driver = "manual", function = "dci" }', ["4,65 mA"])
    cli("import", "ohm.csv", "--column", "I", "--function", "dci")
    for run in (1, 2):
        assert ";0,00465;" in cli("export", run, "-o", "-", "--decimal-comma").out


def _ramp(rows, span, noise):
    """Set values, and readings of three decimals near 5 V."""
    x = np.arange(1.0, rows + 1)
    volts = 5 + span * x / rows + np.random.default_rng(rows).normal(0, noise, rows)
    return x, [f"{each:.3f}" for each in volts]


@pytest.mark.parametrize(
    ("rows", "span", "noise"), [(8, 0.02, 0), (8, 0.15, 0), (8, 0.17, 0.004), (8, 3, 0)]
)
def test_a_table_of_any_span_is_fitted_as_a_typed_sweep_is(cli, rows, span, noise):
    x, cells = _ramp(rows, span, noise)
    limit = "0.05% + 2d"
    Path("ramp.csv").write_text("n;U (V)\n" + "".join(map("{};{}\n".format, x, cells)))
    typed = f"""
    instruments.U = {{ driver = "manual", settings.unit = "V", accuracy = "{limit}" }}
    sweep = {{ name = "n", from = 1, to = {rows}, step = 1, u = 0 }}
    fit = {{ x = "n", y = "U" }}
    """
    swept = carry_out(typed, [line for cell in cells for line in ("", cell)]).findings.fits["fit"]
    volts = lq.measured(np.array(cells, float), "V", accuracy=limit, resolution=0.001)
    documents = [
        cli("fit", "ramp.csv", "--accuracy", f"U={limit}", "--json").json,
        lq.fit(x, volts).to_dict(),
        lq.fit(x, lq.Uncertain.from_json(volts.to_json())).to_dict(),
    ]
    for found in documents:
        figures = found["parameters"]["slope"]["u"], found["chi2"]
        assert figures == approx((swept.parameters["slope"].u, swept.chi2), rel=1e-6)
    assert lq.fit(x, volts - volts[0]).parameters["slope"].u == approx(
        swept.parameters["slope"].u, rel=0.02
    )


@pytest.mark.parametrize("rows", [20, 500])
def test_readings_that_scatter_beyond_their_meters_limit_keep_that_scatter(rows):
    x, cells = _ramp(rows, 0.05, 0.01)
    values = np.array(cells, float)
    volts = lq.measured(values, "V", accuracy="0.05% + 2d", resolution=0.001)
    textbook = math.sqrt(np.polyfit(x, values, 1, cov=True)[1][0, 0])
    tilt = 2 * 0.002 / math.sqrt(3) / rows  # the floor, with opposite signs at the two ends
    assert textbook <= lq.fit(x, volts).parameters["slope"].u < 1.2 * math.hypot(textbook, tilt)


def test_a_table_against_its_clock_is_a_log_whose_small_drift_is_resolved(cli):
    t = np.arange(50.0)
    volts = 10 + 1e-6 * t + np.random.default_rng(1).normal(0, 1e-6, 50)
    Path("log.csv").write_text("t (s),U (V)\n" + "".join(map("{},{:.7f}\n".format, t, volts)))
    found = cli("fit", "log.csv", "--accuracy", "35 ppm + 500 uV", "--json").json
    textbook = math.sqrt(np.polyfit(t, volts, 1, cov=True)[1][0, 0])
    assert textbook < found["parameters"]["slope"]["u"] < 2 * textbook


def test_a_log_gives_one_temperature_coefficient_recorded_or_from_a_file(cli):
    random, t = np.random.default_rng(2), np.arange(300)
    temp = np.round(23 + 2 * np.sin(t / 40), 2)
    vref = np.round(7 + 3e-6 * (temp - 23) + random.normal(0, 1e-6, len(t)), 7)
    rows = "".join(map("{},{:.2f},{:.7f}\n".format, t, temp, vref))
    Path("log.csv").write_text("t (s),temp (degC),vref (V)\n" + rows)
    limits = {"temp": "0.1 degC", "vref": "35 ppm + 50 uV"}
    channels = {
        "temp": {"unit": "degC", "accuracy": limits["temp"], "resolution": 0.01},
        "vref": {"unit": "V", "accuracy": limits["vref"], "resolution": 1e-7},
    }
    with lq.Store() as store, store.record(channels, together=True) as recording:
        for name, values in (("temp", temp), ("vref", vref)):
            recording.add(name, values, 10**18 + t * 10**9)
    flags = [word for name, limit in limits.items() for word in ("--accuracy", f"{name}={limit}")]
    cli("import", "log.csv", *flags)
    axes = ("--x", "temp", "--y", "vref", "--json")
    recorded, imported, from_file = (
        cli("fit", *source, *axes).json["parameters"]["slope"]["u"]
        for source in ([1], [2], ["log.csv", *flags])
    )
    assert imported == approx(recorded, rel=1e-6)
    assert from_file == approx(recorded, rel=1e-6)
    assert recorded < 0.1 * 3e-6


def test_a_discharge_noted_every_ten_seconds_has_its_law_tested(cli):
    t, volts = np.arange(0.0, 70, 10), [9.01, 7.31, 5.9, 4.79, 3.86, 3.13, 2.52]
    Path("rc.csv").write_text("t (s),U (V)\n" + "".join(map("{},{:.2f}\n".format, t, volts)))
    flags = ("fit", "rc.csv", "--accuracy", "0.5% + 2d", "--json", "--model")
    decay, line = (cli(*flags, model).json for model in ("exponential", "line"))
    assert (decay["verdict_code"], line["verdict_code"]) == ("agrees", "rejected")
    arrays = lq.fit(t, lq.measured(volts, "V", accuracy="0.5% + 2d"), "exponential")
    assert decay["parameters"]["tau"]["u"] == approx(arrays.parameters["tau"].u)
