"""A procedure that the service carries out."""

from pathlib import Path

from tests.experiments.support import written
from tests.experiments.test_calibration import OHMS, SOURCE, VOLTS, procedure
from tests.web.support import serving


def test_the_service_steps_a_procedure_and_then_sets_its_meters_back():
    text = procedure(VOLTS, OHMS, reference='function = "dcv"\nrange = 10', more=SOURCE)
    with serving(experiments=[Path(written(text))]) as served:
        simulated = served.service.controller.bench.simulators["meter"].meter
        datasheet = simulated.datasheet
        served.post("/api/runs", experiment="e", auto_finish=True)
        for point, words in ((1, "turn meter to dcv"), (2, "reference alone"), (2, "move")):
            assert words in served.step(point)["instruction"]
            served.post("/api/runs/1/step", point=point)
        run = served.ended(1)
        assert (run["status"], run["verdict"], run["warnings"]) == ("complete", "pass", [])
        assert simulated.datasheet is datasheet
        served.post("/api/runs", instruments=["reference"], n=2)
        assert served.ended(2)["channels"]["reference"]["function"] == "dcv"
