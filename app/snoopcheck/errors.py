"""The errors and warnings that snoopcheck raises, grouped by what a caller would catch."""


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
