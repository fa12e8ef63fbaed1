"""The service's own errors, and the HTTP status of each kind of error."""

from labacq.errors import FitError, InputError, InstrumentError, LabacqError, StoreError
from labacq.store.editing import RunConflict

UNEXPECTED = "labacq failed unexpectedly. The service's terminal has the details."


class NotFound(InputError):
    """There is no such run or instrument."""


class Conflict(LabacqError):
    """The request is sound, but the bench is not in a state for it."""


class Busy(LabacqError):
    """The service has as much of this work as it takes at once."""


class WorkFailed(LabacqError):
    """Heavy work gave no result, and `status` is the HTTP status for the reason."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


_STATUSES: dict[type[LabacqError], int] = {
    NotFound: 404,
    RunConflict: 409,
    InputError: 400,
    Conflict: 409,
    FitError: 422,
    InstrumentError: 502,
    Busy: 503,
    StoreError: 503,
}


def status_of(error: Exception) -> int:
    """The HTTP status of a failure."""
    if isinstance(error, WorkFailed):
        return error.status
    return next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 500)
