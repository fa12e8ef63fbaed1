"""What the service refuses, and the HTTP status that each failure gets."""

from labacq.errors import FitError, InputError, InstrumentError, LabacqError, StoreError


class NotFound(InputError):
    """There is no such run or instrument."""


class Conflict(LabacqError):
    """The request is sound, but the bench is not in a state for it."""


class Overloaded(LabacqError):
    """The service has as much of this work as it takes at once."""


_STATUSES: dict[type[LabacqError], int] = {
    NotFound: 404,
    InputError: 400,
    Conflict: 409,
    FitError: 422,
    InstrumentError: 502,
    Overloaded: 503,
    StoreError: 503,
}


def status_of(error: Exception) -> int:
    """The HTTP status of a failure."""
    return next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 500)
