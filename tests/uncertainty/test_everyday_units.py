"""Units and inputs that are easily misread, through Python and the command line alike."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import labacq as lq
from labacq.uncertainty.formulas import parse_formula
from labacq.uncertainty.formulas.evaluation import evaluate
from labacq.uncertainty.temperatures import at_scale_zero
from labacq.uncertainty.units import convert

GAS = ("n = p*V/(R*t)", "p = 100 kPa", "V = 1 L", "R = 8.314 J/(mol*K)")
TORQUE = ("T = 10 N*m", "n = 3000 rpm")
OMEGA = 100 * math.pi  # 3000 rpm in rad/s


@pytest.fixture(params=["python", "command line"])
def result(request, cli):
    """The JSON of the first definition's result, from either front end."""

    def run(*definitions, **units):
        name = definitions[0].split()[0]
        if request.param == "python":
            return lq.calc(*definitions, unit=units).to_dict()["results"][name]
        flags = [word for pair in units.items() for word in ("--unit", "=".join(pair))]
        return cli("calc", *definitions, *flags, "--json").json["results"][name]

    return run


def codes(found, level="warning"):
    return [notice["code"] for notice in found["notices"] if notice["level"] == level]


@pytest.mark.parametrize(
    ("definitions", "units", "value", "warnings"),
    [
        # Parts per million and percentages
        (("y = V0*(1+e)", "V0 = 10 V", "e = 5 ± 2 ppm"), {}, 60, ["relative-or-unit"]),
        (("y = V0*(1+e)", "V0 = 10 V", "e = (5 ± 2) ppm"), {}, 10.00005, []),
        (("y = V0*(1+e)", "V0 = 10 V", "e = 5 ± 2 ppm"), {"e": "ppm"}, 10.00005, []),
        (("y = 2*e", "e = 50 ± 2 %"), {}, 100, ["relative-or-unit"]),
        (("y = 2*e", "e = 50 ± 2 % relative"), {}, 100, []),
        (("y = 2*e", "e = 50 V ± 2 %"), {}, 100, []),
        (("y = 1 + p/100", "p = (5 ± 1) %"), {}, 1.0005, ["converted-by-hand"]),
        (("y = 1 + e*1e-6", "e = (5 ± 1) ppm"), {}, 1 + 5e-12, ["converted-by-hand"]),
        (("y = a/b*1e6", "a = 1 uV", "b = 1 V"), {"y": "ppm"}, 1e6, ["converted-by-hand"]),
        # Angles that are converted by hand
        (("y = r*a*pi/180", "r = 2 m", "a = 90 ± 1 deg"), {"y": "m"}, math.pi, []),
        (("y = pi/180*r*a", "r = 2 m", "a = 90 deg"), {"y": "m"}, math.pi, []),
        (("y = r*(a*pi/180)*2", "r = 1 m", "a = 90 deg"), {"y": "m"}, math.pi, []),
        (("y = 2*pi*r*a/360", "r = 2 m", "a = 90 deg"), {"y": "m"}, math.pi, []),
        (("y = pi*r^2*a/360", "r = 2 m", "a = 90 deg"), {"y": "m^2"}, math.pi, []),
        (("y = sin(pi/180*a)", "a = 30 deg"), {}, 0.5, []),
        (("y = w*180/pi", "w = 1 rad/s"), {"y": "deg/s"}, 180 / math.pi, []),
        (("y = k*180/pi", "k = 1 V/deg"), {"y": "V/rad"}, 180 / math.pi, []),
        (("y = 360*f*t", "f = 50 Hz", "t = 1 ± 0.1 ms"), {"y": "deg"}, 18, []),
        (("y = t/T*360", "T = 20 ms", "t = 1 ms"), {"y": "deg"}, 18, []),
        (("y = 2*pi*f*t", "f = 50 Hz", "t = 1 ms"), {"y": "deg"}, 18, []),
        (("y = x*180/pi", "x = 1 ± 0.1"), {"y": "deg"}, 180 / math.pi, []),
        (("y = 2*p", "p = 10 dBm"), {"y": "mW"}, 100, ["level-multiplied"]),
        # Temperatures
        (("y = 2*a - b", "a = 30 degC", "b = 20 degC"), {"y": "K"}, 313.15, []),
        (("y = -b + a", "a = 30 degC", "b = 20 degC"), {"y": "degF"}, 18, []),
        (("y = (a + b)/2 - c", "a = 30 degC", "b = 20 degC", "c = 15 degC"), {"y": "K"}, 10, []),
        (("y = 1.002*a - b", "a = 50 degC", "b = 20 degC"), {"y": "K"}, 30.1, []),
        (("y = a - b + T", "a = 30 degC", "b = 20 degC", "T = 290 K"), {"y": "degC"}, 26.85, []),
        (("y = a - d", "a = 23.4 degC", "d = 0.12 degC"), {"y": "K"}, 23.28,
         ["temperature-difference"]),
        (("y = a - d", "a = 23.4 degC", "d = 0.12 delta_degC"), {"y": "K"}, 296.43, []),
        (("y = t + 273.15", "t = 20 degC"), {}, 293.15, []),
        (("y = (R/R0 - 1)/a", "R = R0*(1 + a*t)", "R0 = 100 ohm",
          "a = 0.004 1/degC", "t = 25 degC"), {"y": "K"}, 298.15, []),
        # Revolutions
        (("P = T*n", *TORQUE), {"P": "W"}, 10 * OMEGA, []),
        (("P = T*n", *TORQUE), {}, 10 * OMEGA, []),
        (("P = 2*pi*n*T", *TORQUE), {"P": "kW"}, OMEGA / 100, []),
        (("P = n*T*2*pi", *TORQUE), {}, 10 * OMEGA, []),
        (("P = T*w", "w = n", *TORQUE), {"w": "rad/s", "P": "W"}, 10 * OMEGA, []),
        (("P = 2*pi*n*T/60", *TORQUE), {"P": "W"}, OMEGA / 6, ["converted-by-hand"]),
        (("T = P/n", "P = 1 kW", "n = 3000 rpm"), {"T": "N*m"}, 1000 / OMEGA, []),
        (("n = P/T", "P = 1 kW", "T = 10 N*m"), {"n": "rpm"}, 6000 / math.tau, []),
        (("e = T*n/P", "P = 4 kW", *TORQUE), {}, OMEGA / 400, []),
        (("k = 0.32 V*s/rad",), {"k": "mV/rpm"}, 320 * math.tau / 60, []),
        (("U = k*n", "k = 0.32 V*s/rad", "n = 3000 rpm"), {}, 0.32 * OMEGA, []),
        (("w = 50 rev/s",), {"w": "rad/s"}, OMEGA, []),
        (("w = 50 Hz",), {"w": "rad/s"}, OMEGA, []),
        (("w = 2*pi*f", "f = 50 Hz"), {"w": "rad/s"}, OMEGA, []),
        (("f = w/(2*pi)", f"w = {OMEGA} rad/s"), {"f": "Hz"}, 50, []),
        (("d = 2*pi*f - w", "f = 50 Hz", "w = 300 rad/s"), {}, OMEGA - 300, []),
        (("d = w - n", "n = 3000 rpm", "w = 300 rad/s"), {}, 300 - OMEGA, []),
        (("f = 3000 rpm",), {"f": "Hz"}, 50, []),
        (("t = 1/n", "n = 3000 rpm"), {"t": "ms"}, 20, []),
        (("a = n*t", "n = 60 rpm", "t = 0.25 s"), {"a": "deg"}, 90, []),
        (("y = sin(n*t)", "n = 60 rpm", "t = 0.25 s"), {}, 1, []),
        (("y = sin(2*pi*n*t)", "n = 60 rpm", "t = 0.25 s"), {}, 1, []),
        (("v = r*n", "r = 0.1 m", "n = 3000 rpm"), {"v": "m/s"}, 5, ["factor-two-pi"]),
        (("v = pi*d*n", "d = 0.2 m", "n = 3000 rpm"), {"v": "m/s"}, OMEGA / 10, []),
        (("v = p*n", "p = 2 mm/rev", "n = 3000 rpm"), {"v": "m/s"}, 0.1, []),
        # Decibels
        (("P = -30 dBm ± 0.1 dB",), {"P": "mW"}, 0.001, []),
        (("P = 2 W",), {"P": "dBm"}, 33.0103, []),
        (("P = 3 dBW",), {"P": "dBm"}, 33, []),
        (("U = -20 dBV",), {"U": "mV"}, 100, []),
        (("U = 60 dBµV",), {"U": "dBV"}, -60, []),
        (("U = 1 mV",), {"U": "dBuV"}, 60, []),
        (("G = a - b", "a = 40 dBm", "b = 0 dBW"), {}, 10, []),
        (("P = a + b", "a = 10 dBm", "b = 10 dBm"), {"a": "mW", "b": "mW", "P": "dBm"},
         13.0103, []),
        (("G = b/a", "a = 1 mW", "b = 0.1 W"), {"G": "dB"}, 20, []),
        (("G = b/a", "a = 10 mV", "b = 1 V"), {"G": "dB"}, 40, []),
        (("G = (b/a)^2", "a = 10 mV", "b = 1 V"), {"G": "dB"}, 40, []),
        (("G = 20*log10(b/a)", "a = 10 mV", "b = 1 V"), {"G": "dB"}, 40, []),
        (("G = 100",), {"G": "dB"}, 20, ["decibel-ratio"]),
        (("G = -10 dB",), {"G": "%"}, 10, []),
        # Commas
        (("a = 10,000 ± 5 ohm",), {}, 10, ["thousands-comma"]),
        (("a = 100 ± 1,500 ohm",), {}, 100, ["thousands-comma"]),
        (("a = [1,200; 1,400] ohm",), {}, 1.3, ["thousands-comma"]),
        (("a = 1,000*b", "b = 2"), {}, 2, ["thousands-comma"]),
        (("a = 4,999 ± 0,003 V",), {}, 4.999, []),
        (("a = b + c", "b = 4,999 V", "c = 0,5 V"), {}, 5.499, []),
        (("a = max(b,100)", "b = 2"), {}, 100, []),
        (("a = [101,102,103]",), {}, 102, []),
        # Names that are also units
        (("V = 10 V",), {}, 10, []),
        (("y = V - V0", "V = 10V", "V0 = 4 V"), {}, 6, []),
        (("E = m*g*h", "m = 2 kg", "g = 10 m/s^2", "h = 3 m"), {}, 60, []),
        # Angles that are converted by hand for a sine or a cosine, or from an arcsine
        (("y = sin(th*pi/180)", "th = 30 deg"), {}, 0.5, []),
        (("y = sin(pi/180*th)", "th = 30 deg"), {}, 0.5, []),
        (("y = sin(th/180*pi)", "th = 30 deg"), {}, 0.5, []),
        (("y = cos(2*pi*th/180)", "th = 30 deg"), {}, 0.5, []),
        (("y = sin(r)", "r = th*c", "c = pi/180", "th = 30 deg"), {}, 0.5, []),
        (("y = asin(x)*180/pi", "x = 0.5"), {"y": "deg"}, 30, []),
        (("y = sin(2*r)", "r = th*pi/180", "th = 15 deg"), {"r": "deg"}, 0.5, []),
    ],
)  # fmt: skip
def test_value_and_warnings(result, definitions, units, value, warnings):
    found = result(*definitions, **units)
    assert (found["value"], codes(found)) == (approx(value, rel=1e-6), warnings)


def test_ppm_converted_by_hand_count_twice(result):
    """The table's tolerance cannot tell this value from 1."""
    found = result("y = 1 + e*1e-6", "e = (5 ± 1) ppm")
    assert found["value"] - 1 == approx(5e-12, rel=1e-3, abs=0)


def test_the_warning_about_ppm_shows_two_spellings_that_give_no_warning():
    (text,) = lq.parse_input("5 ± 2 ppm").warnings
    as_unit, as_part = map(lq.parse_input, text.split('"')[1::2])
    assert (as_unit.value, as_unit.u, as_unit.unit, as_unit.notices) == (5, 2, "ppm", ())
    assert (as_part.value, as_part.u, as_part.unit, as_part.notices) == (5, approx(1e-5), "", ())


@pytest.mark.parametrize("unit", ["ppm", "%", "ppb"])
def test_a_part_of_zero_can_only_be_the_unit(unit):
    x = lq.parse_input(f"0 ± 2 {unit}")
    assert (x.u, x.unit, x.notices) == (2, unit, ())


@pytest.mark.parametrize("unit", ["ppm", "%"])
def test_references_and_tolerances_take_the_unit_of_their_quantity(cli, unit):
    found = cli(
        "calc", f"e = [3.1, 2.8, 3.4, 2.9, 3.3] {unit}", "--json",
        "--compare", f"e=2.4 ± 0.5 {unit}", "--tolerance", f"e=1 ± 10 {unit}",
    ).json  # fmt: skip
    comparison, conformity = found["comparisons"]["e"], found["conformity"]["e"]
    assert (comparison["agrees"], comparison["z"]) == (True, approx(0.7 / math.sqrt(0.263)))
    assert (conformity["verdict"], conformity["lower"], conformity["upper"]) == ("pass", -9, 11)
    assert comparison["difference"]["notices"] == conformity["notices"] == []


@pytest.mark.parametrize(
    ("quantity", "tolerance", "limit"),
    [("0.001 ± 0.0001 V", "± 2 mV", 0.002), ("(1 ± 0.1) ppm", "+- 5 ppm", 5),
     ("0.001 ± 0.0001", "± 1 %", 0.01), ("0.1 ± 0.01 delta_degC", "± 0.5 degC", 0.5)],
)  # fmt: skip
def test_a_tolerance_without_a_nominal_value_is_about_zero(cli, quantity, tolerance, limit):
    found = cli("calc", f"d = {quantity}", "--tolerance", f"d={tolerance}", "--json").json
    for judged in (found["conformity"]["d"], vars(lq.conform(lq.parse_input(quantity), tolerance))):
        assert (judged["lower"], judged["upper"]) == approx((-limit, limit))
        assert judged["verdict"] == "pass"


def test_a_relative_tolerance_needs_its_nominal_value():
    with pytest.raises(lq.InputError, match="nominal"):
        lq.conform(lq.uncertain(1, 0.1, "V"), "± 1 %")


def test_thousands_in_a_tolerance_or_a_reference_are_queried():
    x = lq.uncertain(10_000, 5, "ohm")
    assert lq.conform(x, "9,900..10,100 ohm").warnings[0].code == "thousands-comma"
    assert lq.compare(x, "10,000 ohm").difference.warnings[0].code == "thousands-comma"
    german = lq.calc("a = 4,999 V", notation=lq.Notation(decimal_comma=True))
    assert german.results["a"].notices == ()


@pytest.mark.parametrize("b", ["b = 0 degC", "b = 32 degF"])
def test_the_order_of_temperatures_never_matters(result, b):
    for terms in itertools.permutations(("+ ts", "+ a", "- b")):
        found = result(f"y = {' '.join(terms)}", "ts = 100 degC", "a = 0 degC", b, y="degF")
        assert (found["value"], found["unit"], found["notices"]) == (approx(212), "degF", [])


def test_sums_and_means_of_arrays_of_temperatures():
    t, room = lq.uncertain([20.0, 30.0], 0.1, "degC"), lq.uncertain(15, 0.1, "degC")
    weights = np.array([1.0, 3.0])
    for mean in (t.mean(), t.sum() / 2, sum(t) / 2, (t[0] + t[1]) / 2, (t + t[::-1])[0] / 2):
        assert (mean.to("K").value, (mean - room).to("degF").value) == approx((298.15, 18))
    assert (np.average(t, weights=weights) - room).to("K").value == approx(12.5)
    assert ((weights @ t) / 4 - room).to("K").value == approx(12.5)
    saved = lq.Uncertain.from_json(t.sum().to_json())
    assert (saved - room).to("K").value == approx(308.15)


def test_a_difference_never_prints_like_a_temperature(result):
    found = result("t = ts - d", "ts = 23.4 ± 0.1 degC", "d = 0.12 degC")
    assert found["text"].startswith("(23.28 ± 0.10) Δ°C")
    difference = lq.parse_input("(23.28 ± 0.10) Δ°C")
    assert difference.unit == "delta_degC"
    assert "Δ°C" in lq.interval(difference).text and "Delta" in f"{difference:L}"


def test_a_product_says_that_it_took_a_difference(result):
    slip = result(*GAS, "t = ts - d", "ts = 23.4 degC", "d = 0.12 degC")
    assert codes(slip) == ["temperature-difference"] and "delta_degC" in slip["warnings"][0]
    heat = result("Q = C*(b - a)", "C = 400 J/K", "a = 20 degC", "b = 30 degC")
    assert (heat["value"], codes(heat)) == (4000, [])
    assert codes(heat, "note") == ["temperature-difference"]
    assert result("y = k*(b - a)", "k = 4 mV/degC", "a = 1 degC", "b = 30 degC")["notices"] == []


def test_where_a_line_against_celsius_crosses_zero_is_a_temperature():
    slope = lq.uncertain(0.4, 0.001, "kPa/degC")
    intercept = at_scale_zero(lq.uncertain(109.26, 0.1, "kPa"), -0.4)
    for zero in (-intercept / slope, -(intercept / slope), (0 - intercept) / slope):
        assert (zero.unit, zero.to("K").value) == ("degC", approx(0, abs=1e-9))
    reading = lq.uncertain(1172.6, 1, "hPa")
    assert ((reading - intercept) / slope).to("K").value == approx(293.15)
    assert (reading / slope).to("degC").unit == "delta_degC"


def test_revolutions_convert_there_and_back():
    speed = lq.uncertain(3000, 30, "rpm")
    assert (speed.to("rad/s").u, speed.to("rad/s").to("rpm").value) == approx((OMEGA / 100, 3000))
    assert convert(1, "revolution", "deg") == approx(360)
    assert lq.compare(math.tau * speed.to("Hz"), f"{OMEGA} rad/s").z == approx(0, abs=1e-9)
    assert lq.conform(speed, "300..330 rad/s").verdict == "pass"


def test_levels_are_not_added(cli):
    refused = cli("calc", "P = a + b", "a = 10 dBm", "b = 10 dBm")
    assert refused.status == 2 and "mW" in refused.err
    levels = lq.uncertain([10.0, 12.0], 0.1, "dBm")
    for wrong in (lambda: levels + lq.uncertain(1, 0, "dBW"), levels.sum):
        with pytest.raises(lq.InputError, match="convert each to mW"):
            wrong()
    assert levels.mean().value == 11
    assert lq.calc("L = mean(a, b)", "a = 10 dBm", "b = -18 dBW").results["L"].value == 11


def test_readings_in_dbm_are_summarised_and_fitted():
    values = [10.0, 12.0, 14.0]
    for found in (lq.summarise(values, "dBm"), lq.describe(lq.uncertain(values, 0.1, "dBm"))):
        assert (found.estimate.value, found.estimate.unit) == (12, "dBm")
    t, level = lq.uncertain([0, 1, 2], 0, "s"), lq.uncertain(values, 0.1, "dBm")
    for model in ("line", "a*x + b"):
        slope, intercept = lq.fit(t, level, model, uy="0.1 dBm").parameters.values()
        assert (intercept + slope * t[2]).to("mW").value == approx(10**1.4)


def test_an_uncertainty_in_decibels():
    level = lq.parse_input("-30 dBm ± 0.1 dB")
    assert (level.u, level.to("uW").u) == approx((0.1, 0.02302585))
    assert lq.parse_input("1 V ± 0.1 dB").u == approx(0.01151293)
    assert lq.compare(level, "1 uW").z == approx(0)
    assert lq.correct(level, offset="0.5 dB").value == -30.5
    assert convert(np.array([0.0, 30.0]), "dBm", "W") == approx([0.001, 1])
    with pytest.raises(lq.InputError, match="above 0"):
        lq.uncertain(-1, 0.1, "mW").to("dBm")


def test_en_never_contradicts_the_verdict(cli):
    found = cli("calc", "y = a", "a = 10.0 ± 0.1 dof=2", "--compare", "y=10.4", "--json").json
    assert found["comparisons"]["y"]["en"] == approx(-4 / 4.53, abs=0.001)  # JCGM 100, table G.2
    for dof, reference in itertools.product((1, 2, 5, 30, math.inf), np.linspace(0.05, 15, 40)):
        compared = lq.compare(lq.uncertain(0, 1, dof=dof), reference)
        assert compared.agrees == (abs(compared.en) <= 1)


@pytest.mark.parametrize("tie", [("--correlation", "a,b=0"), ("--covariance", "a,b=[[1,0],[0,1]]")])
def test_a_correlation_of_zero_leaves_the_degrees_of_freedom(cli, tie):
    model = ("y = a + b", "a = 1 ± 1 dof=4", "b = 1 ± 1 dof=4")
    assert cli("calc", *model, *tie, "--json").json["results"]["y"]["dof"] == approx(8)
    assert lq.calc(*model, correlation={("a", "b"): 0}).results["y"].dof == approx(8)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_angle_near_the_cut_stays_in_one_piece(cli, sign):
    model = ("a = atan2(y, x)", f"y = {sign * 0.01} ± 0.1", "x = -1 ± 0.1", "--unit", "a=deg")
    found = cli("calc", *model, "--method", "mc,gum", "--trials", 20_000, "--json").json
    for method in ("mc", "gum"):
        angle = found["methods"][method]["a"]
        assert (angle["value"], angle["u"]) == approx((sign * 179.43, 5.8), abs=0.15)
        assert angle["warnings"] == []
    assert "angle-cut" in codes(
        cli("calc", *model, "--method", "interval", "--json").json["results"]["a"]
    )


def test_a_calculation_and_an_axis_read_an_angle_alike():
    angles = {"th": lq.uncertain([30.0, 90.0], 0.1, "deg")}
    for axis in (False, True):
        found = evaluate(parse_formula("sin(th*pi/180)"), angles, axis=axis)
        assert found.value == approx([0.5, 1])
        assert [(n.code, n.level) for n in found.notices] == [("angle-converted", "note")]


def test_a_column_in_ppm_gives_its_unit_to_references_and_tolerances(cli):
    Path("e.csv").write_text("e (ppm)\n3.1\n2.8\n3.4\n2.9\n3.3\n")
    asked = ("--compare", "2.4 ± 0.5 ppm", "--tolerance", "1 ± 10 ppm")
    from_python = lq.describe("e.csv", compare=asked[1], tolerance=asked[3]).to_dict()
    for found in (cli("stats", "e.csv", *asked, "--json").json, from_python):
        assert (found["comparison"]["agrees"], found["conformity"]["verdict"]) == (True, "pass")
        assert found["comparison"]["z"] == approx(1.36, abs=0.005)


def test_describe_takes_a_tolerance_about_zero():
    judged = lq.describe([0.9, 1.1, 1.0], unit="mV", tolerance="± 0.002 V").conformity
    assert (judged.lower, judged.upper, judged.verdict) == (-2, 2, "pass")


def test_a_fit_and_a_calculation_read_degrees_alike(cli):
    Path("snell.csv").write_text("th (deg),y\n0,0\n30,1\n90,2\n")
    fit = cli("fit", "snell.csv", "--x", "sin(th*pi/180)", "--y", "y", "--uy", 0.1, "--json").json
    assert fit["parameters"]["slope"]["value"] == approx(2)


def test_a_file_of_levels(cli):
    Path("loss.csv").write_text("d (m),P (dBm),u (dB)\n0,10.0,0.1\n1,8.0,0.1\n2,6.0,0.1\n")
    fit = cli("fit", "loss.csv", "--x", "d", "--y", "P", "--uy", "u", "--json").json
    intercept = fit["parameters"]["intercept"]
    assert (intercept["value"], intercept["unit"]) == (approx(10), "dBm")
    for extra in (("--accuracy", "0.2 dB"), ("--u", "u")):
        found = cli("stats", "loss.csv", "--column", "P", *extra, "--json").json["estimate"]
        assert (found["value"], found["unit"]) == (approx(8), "dBm")


@pytest.mark.parametrize(
    "combine",
    [
        lambda weights, x: np.dot(weights, x),
        lambda weights, x: np.convolve(x, weights[::-1], "valid")[0],
        lambda weights, x: (np.array([weights]) @ x.reshape(2, 1))[0, 0],
        lambda weights, x: lq.uncertain(weights, 1e-6) @ x,
    ],
)
def test_weights_that_cancel_give_a_difference(combine):
    t, levels = (lq.uncertain([20.0, 30.0], 0.1, unit) for unit in ("degC", "dBm"))
    assert combine([-1, 1], t).to("degF").value == approx(18)
    assert combine([0.5, 0.5], t).to("degF").value == approx(77)
    assert (combine([-1, 1], levels).unit, combine([0.5, 0.5], levels).unit) == ("dB", "dBm")
    with pytest.raises(lq.InputError, match="cannot be added"):
        combine([1, 1], levels)


def test_running_sums_of_differences_are_differences():
    t = lq.uncertain([20.0, 22.0, 25.0], 0.1, "degC")
    back = (t[-1] - np.cumsum(np.diff(t))).to("K")
    assert (back.value, back.notices) == (approx([296.15, 293.15]), ())
    with pytest.raises(lq.InputError, match="both temperatures"):
        np.stack([t[0], t[1] - t[0]])


def test_a_bare_logarithm_is_not_in_decibels():
    with pytest.raises(lq.InputError, match="Multiply it by 10"):
        np.log10(lq.uncertain(2.0, 0.1)).to("dB")


@pytest.mark.parametrize("model", ["r*x*pi/180", "2*pi*r*x/360 + s", "r*(x*pi/180)"])
def test_a_fitted_radius_is_a_length(model):
    angles = lq.uncertain([0.0, 90.0, 180.0], unit="deg")
    arcs = lq.uncertain([0, math.pi, math.tau], 0.01, "m")
    assert lq.fit(angles, arcs, model).parameters["r"].to("mm").value == approx(2000)
