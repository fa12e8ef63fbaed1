"""The one exception tree. A message says what was wrong, where, and what to do."""

from collections.abc import Iterable


class LabacqError(Exception):
    """Any failure that labacq can explain. The command line exits with status 1."""


class InputError(LabacqError, ValueError):
    """Bad input: an argument, a formula, a unit or a file. The command line exits with status 2."""


class InstrumentError(LabacqError):
    """An instrument cannot be reached, is another model, or refuses its set-up."""


class LinkFault(InstrumentError):
    """One reading was lost or unreadable. The link is usable, and the next read may succeed."""


class LinkLost(InstrumentError):
    """The link is gone, as when a cable is pulled. Only reconnecting helps."""


class StoreError(LabacqError):
    """The database cannot be opened, read or written."""


class FitError(LabacqError):
    """A fit has no result that could be trusted."""


def unknown(kind: str, given: object, choices: Iterable[object]) -> InputError:
    """The error for a name that is none of `choices`, with the nearest one suggested."""
    import difflib

    names = [str(choice) for choice in choices]
    near = difflib.get_close_matches(str(given), names, n=1)
    hint = f' Did you mean "{near[0]}"?' if near else ""
    listing = f"Choose from: {', '.join(names)}." if names else "There is none to choose from."
    return InputError(f'unknown {kind} "{given}".{hint} {listing}')
