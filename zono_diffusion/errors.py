"""The exceptions that this package raises."""


class ZonoError(Exception):
    """The root of every error raised on purpose."""


class InputError(ZonoError):
    """A file, option or argument is wrong. The message names the place and the cause."""


class BadMessageError(ZonoError):
    """A message cannot be used. A node counts it under this text, so the text must not vary."""


class ContradictionError(ZonoError):
    """No state fits what an estimator was told, so one of its assumptions is false.

    `row` and `neighbour` index the constraint or the neighbour's set that showed it, if one did.
    """

    def __init__(self, cause: str, row: int | None = None, neighbour: int | None = None) -> None:
        super().__init__(cause)
        self.row = row
        self.neighbour = neighbour
