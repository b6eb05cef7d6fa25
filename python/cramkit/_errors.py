"""The exceptions that carry the library's errors. A failure to read or write is an `OSError`."""

import warnings


class Error(Exception):
    """The base of cramkit's own exceptions. The message says what, where and, if it can, what to do."""


class InvalidDataError(Error):
    """The input is damaged, cut short or not what it claims to be."""


class BadReferenceError(Error):
    """The reference is missing, or is not the one that the data needs."""


class OptionsError(Error, ValueError):
    """An argument is wrong, or two of them conflict."""


class UnsupportedError(Error):
    """The input is valid, but cramkit cannot do this with it."""


class LimitError(Error):
    """A size or count is past one of the documented limits."""


class DataWarning(UserWarning):
    """The work succeeded, but something was changed or missing, such as a contig's reference."""


def warn(message: str) -> None:
    # Past this function and the public one, to its caller.
    warnings.warn(message, DataWarning, stacklevel=3)
