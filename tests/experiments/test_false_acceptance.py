"""The stated risks against meters whose true errors are drawn here, outside the error model.

Each point of one typed calibration stands for another Fluke 179 on another standard, whose error is
rectangular within its limit. The ratio is below 1 and many meters are bad, so that 1000 are enough.
"""

import math

import numpy as np
import pytest
from scipy import stats

from labacq.experiments.calibration.evaluation import judge
from labacq.experiments.schema import AnalysisEntry
from tests.experiments.support import carry_out

METERS, GOOD = 1000, 0.55
TOLERANCE = 0.0009 * 5 + 0.002  # 0.09 % + 2 counts of 1 mV, at 5 V
STANDARD_LIMIT = 0.007
POINT = '{ function = "dcv", range = "6 V", level = "5 V" },'
PROCEDURE = f"""
[instruments.meter]
driver = "fluke-179"
[instruments.reference]
driver = "manual"
accuracy = "{STANDARD_LIMIT} V"
[analysis]
rule = "simple"
in_tolerance = {GOOD}
[calibration]
settle = 0
points = [{POINT * METERS}]
"""


def draw(count, seed):
    """Whether each meter is out of tolerance, its display, and the standard's."""
    random = np.random.default_rng(seed)
    level = random.uniform(4.99, 5.01, count)
    error = random.normal(0, TOLERANCE / stats.norm.ppf((1 + GOOD) / 2), count)
    standard = level + random.uniform(-STANDARD_LIMIT, STANDARD_LIMIT, count)
    return abs(error) > TOLERANCE, np.round(level + error, 3), np.round(standard, 6)


def deviations(wrong, risk):
    return abs(wrong.mean() - risk) / math.sqrt(risk * (1 - risk) / len(wrong))


@pytest.mark.slow
def test_the_share_that_is_wrongly_accepted_is_the_stated_risk():
    bad, shown, standard = draw(METERS, seed=1)
    typed = [x for a, b in zip(shown, standard, strict=True) for x in ("", f"{a:.3f}", f"{b:.6f}")]
    points = carry_out(PROCEDURE, ["", *typed]).findings.calibration.points
    assert [point.error.value for point in points] == pytest.approx(shown - standard, abs=1e-9)

    guarded = AnalysisEntry(rule="pfa=8%", in_tolerance=GOOD)
    many_bad, many_shown, many_standard = draw(1_000_000, seed=2)
    for judged in (
        [point.conformity for point in points],
        [judge(point.error, point.tolerance, guarded) for point in points],
    ):
        passed = np.array([each.verdict == "pass" for each in judged])
        accept = np.mean([each.false_accept for each in judged])
        reject = np.mean([each.false_reject for each in judged])
        assert deviations(bad & passed, accept) < 3
        assert deviations(~bad & ~passed, reject) < 3
        assert min(deviations(bad & passed, accept * factor) for factor in (0.5, 2)) > 3

        # A million tell the standard's rectangular error from a normal one of the same u.
        limit = np.mean([each.acceptance[1] for each in judged])
        many_passed = abs(many_shown - many_standard) <= limit
        assert deviations(many_bad & many_passed, accept) < 3
        assert deviations(~many_bad & ~many_passed, reject) < 3
