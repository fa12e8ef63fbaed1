"""calc and fit through the API, and the limits on work."""

import math
from pathlib import Path

import numpy as np
import pytest

from labacq.web import limits, schemas
from tests.web.support import stored_run

POWER = ["P = R*I^2", "R = 15.7 ± 1 ohm", "I = 274 +- 2 mA"]


def test_calc_gives_the_command_line_s_json(archive, cli):
    found = archive.post("/api/calc", definitions=POWER)
    assert found == cli("calc", *POWER, "--json").json
    assert found["results"]["P"]["u"] == pytest.approx(
        math.hypot(0.274**2, 2 * 15.7 * 0.274 * 0.002)
    )
    schemas.Calculation.model_validate(found, strict=True)
    sampled = archive.post("/api/calc", definitions=POWER, method="mc", trials=1000, seed=3)
    assert sampled == cli("calc", *POWER, "--method=mc", "--trials=1000", "--seed=3", "--json").json
    inputs = ["d = a - b", "a = 5 ± 0.3", "b = 1 ± 0.2"]
    linked = archive.post("/api/calc", definitions=inputs, correlation={"a, b": 1})
    assert linked["results"]["d"]["u"] == pytest.approx(0.1)


def test_calc_takes_a_decision_rule(archive):
    asked = {"definitions": ["x = 0.9 ± 0.125"], "tolerance": {"x": "-1..1"}, "k": 2}
    found = archive.post("/api/calc", **asked, rule="simple", in_tolerance="95%")["conformity"]["x"]
    assert (found["verdict"], found["false_accept"]) == ("pass", pytest.approx(0.00858, abs=5e-6))


def test_fit_gives_the_command_line_s_json(archive, cli):
    run = stored_run(archive.service.store, [1.0, 3.1, 4.9, 7.0], every=1)
    found = archive.post("/api/fit", run=run, x="t", y="v", predict=["5 s"])
    assert found == cli("fit", run, "--x=t", "--y=v", "--predict=5 s", "--json").json
    schemas.FitResult.model_validate(found, strict=True)
    columns = {"a": {"value": [0, 1, 2], "unit": "s"}, "b": {"value": [1, 3, 5], "unit": "m"}}
    slope = archive.post("/api/fit", columns=columns, x="a", y="b", uy=0.1)["parameters"]["slope"]
    assert (slope["value"], slope["u"]) == pytest.approx((2, 0.1 / 2**0.5))
    assert slope["unit"] == "m/s"


def test_bad_and_oversized_requests_name_their_fault(archive):
    long = stored_run(archive.service.store, np.ones(limits.FIT_POINTS + 1))
    Path("data.csv").write_text("x,y\n1,2\n2,4\n3,6\n")
    uneven = {"x": {"value": [1, 2, 3]}, "y": {"value": [1]}}
    for path, body, status, word in [
        (
            "calc",
            {"definitions": POWER, "method": "mc", "trials": limits.TRIALS + 1},
            400,
            "trials",
        ),
        ("calc", {"definitions": ["x = 1"] * 51}, 400, "at most 50"),
        ("calc", {"definitions": ["y = __import__('os')"]}, 400, "__import__"),
        ("calc", {"definitions": "y = 1"}, 400, "definitions"),
        ("calc", {"definitions": POWER, "coverage": 1}, 400, "coverage"),
        ("fit", {"run": long, "x": "t", "y": "v"}, 400, "labacq fit"),
        ("fit", {"run": "data.csv", "x": "x", "y": "y"}, 404, "no run"),
        ("fit", {"file": "data.csv", "x": "x", "y": "y"}, 400, "file"),
        ("fit", {"x": "x", "y": "y"}, 400, "either run or columns"),
        ("fit", {"columns": uneven, "x": "x", "y": "y"}, 400, "y has 1"),
    ]:
        found, error = archive.refusal(f"/api/{path}", **body)
        assert found == status and word in error, (body, error)
    headers = {"content-type": "application/json"}
    for content in (b"{", b'{"definitions": ["x = 1"], "k": NaN}', b"\xff", b"[" * 100_000):
        assert archive.client.post("/api/calc", content=content, headers=headers).status_code == 400
    as_a_form = archive.client.post("/api/calc", data={"definitions": "x = 1"})
    assert "Content-Type: application/json" in as_a_form.json()["error"]


def test_counts_profiles_and_data_sets_are_fitted(archive):
    counts = {"x": [0, 1, 2, 3], "a": [0, 3, 1, 2], "b": [4, 0, 1, 1]}
    columns = {name: {"value": values} for name, values in counts.items()}
    options = {"model": "constant", "uy": "poisson", "profile": True, "shared": ["constant"]}
    found = archive.post("/api/fit", columns=columns, x="x", y=["a", "b"], **options)
    schemas.FitResult.model_validate(found, strict=True)
    mean = found["parameters"]["constant"]
    assert (mean["value"], mean["u"]) == pytest.approx((12 / 8, 12**0.5 / 8))
    assert mean["interval"][1] - 1.5 > 1.5 - mean["interval"][0] > 0
