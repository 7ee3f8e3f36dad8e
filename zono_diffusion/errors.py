"""The exceptions that this package raises."""


class ZonoError(Exception):
    """The root of every error raised on purpose."""


class InputError(ZonoError):
    """A file, option or argument is wrong. The message names the place and the cause."""


class Contradiction(ZonoError):  # noqa: N818 (a finding, not a fault of the caller)
    """No state fits what an estimator was told, so one of its assumptions is false."""
