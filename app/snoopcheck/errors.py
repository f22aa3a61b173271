"""The errors and warnings that snoopcheck raises, grouped by what a caller would catch."""

from collections.abc import Iterator
from contextlib import contextmanager


class SnoopcheckError(Exception):
    """The base of every error that snoopcheck raises on purpose."""


class InputError(SnoopcheckError, ValueError):
    """A table, setting or document cannot be used. The message names the cause and the place."""


class ConsentNeeded(InputError):
    """A sketch would give a model away, so it was not sent."""


class ServiceError(SnoopcheckError):
    """The service refused a request, or could not be reached.

    Attributes
    ----------
    message
        The cause, as the service gave it.
    status
        The HTTP status, or None if there was no answer.
    """

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class WorkFailed(SnoopcheckError):
    """The service accepted some work, and the work failed."""


class DisclosureWarning(UserWarning):
    """Maxima would have given a model away, so their histogram is sent in their place."""


@contextmanager
def file_errors(verb: str, path: object = None) -> Iterator[None]:
    """Report a file that cannot be used as bad input. By default it is the one that failed."""
    try:
        yield
    except OSError as error:
        name, cause = path or error.filename, error.strerror or error
        raise InputError(f"Cannot {verb} {name}: {cause}.") from error
