"""The result of a calibration: a meter held against a standard at planned points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from labacq import jsontext

if TYPE_CHECKING:
    from labacq.uncertainty.core import Uncertain
    from labacq.uncertainty.decisions.conformity import Conformity


@dataclass(frozen=True)
class Equipment:
    """The meter under test or a standard. What is not known is empty.

    `name` is its name in the procedure, and `idn` its own answer to the identity query. Readings
    with one `identity` share errors. `calibrated` and `due` are dates such as "2026-03-01".
    """

    name: str
    driver: str = ""
    model: str = ""
    identity: str = ""
    label: str = ""
    idn: str = ""
    calibrated: str = ""
    due: str = ""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class CalibrationPoint:
    """One planned point. `number` counts from 1, and every figure is in `unit`, the function's.

    `status` is "measured", or why the point has no `error` and no `conformity`: "skipped",
    "missing", "overload" or "invalid". `reading` is the meter's mean as displayed, with its
    resolution and scatter alone. `standard` is the standard's value, and `error` is the reading
    less that. Points share the errors of their standard. `tolerance` is the largest error allowed,
    and `stated_tolerance` the procedure's own limit, if that stands in for the meter's. `n` is the
    number of the meter's readings.
    """

    number: int
    function: str
    range: float
    unit: str
    nominal: float
    status: str = "missing"
    frequency: float | None = None
    reading: Uncertain | None = None
    resolution: float | None = None
    standard: Uncertain | None = None
    standard_name: str = ""
    standard_range: float | None = None
    error: Uncertain | None = None
    tolerance: float | None = None
    conformity: Conformity | None = None
    stated_tolerance: str = ""
    n: int = 0

    @property
    def verdict(self) -> str:
        """The verdict on its tolerance, or its `status` if it was not judged."""
        return self.conformity.verdict if self.conformity else self.status

    def to_dict(self) -> dict[str, Any]:
        """The point as JSON has it. An uncertain figure is its `value`, `u` and `dof`."""
        document: dict[str, Any] = dict(vars(self), verdict=self.verdict)
        for key in ("reading", "standard", "error"):
            if (x := document[key]) is not None:
                document[key] = {"value": x.value, "u": x.u, "dof": x.dof}
        return {key: jsontext.plain(each) for key, each in document.items()}


@dataclass(frozen=True)
class Calibration:
    """All that a certificate states.

    `date` is the day on which the run began, such as "2026-03-01", and `time_ns` that moment.
    Each point's U is for the probability `coverage`, or for the factor `k` if that is given.
    `simulated` says that some part of the bench was not real.
    """

    meter: Equipment
    standards: tuple[Equipment, ...]
    points: tuple[CalibrationPoint, ...]
    date: str
    time_ns: int = 0
    number: str = ""
    operator: str = ""
    customer: str = ""
    conditions: Mapping[str, Any] = field(default_factory=dict)
    rule: str = "guarded"
    in_tolerance: float | None = None
    coverage: float = 0.95
    k: float | None = None
    simulated: bool = False

    @property
    def verdict(self) -> str:
        """The worst of its points' verdicts. One that was not judged counts as "incomplete"."""
        from labacq.analysis.checks import worst

        return worst(p.conformity.verdict if p.conformity else "incomplete" for p in self.points)

    def to_dict(self) -> dict[str, Any]:
        document = dict(vars(self), verdict=self.verdict)
        return {key: jsontext.plain(each) for key, each in document.items()}
