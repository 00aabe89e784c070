"""The exception tree."""


class CrossfixError(Exception):
    """Base of every error that crossfix raises on purpose."""


class InputError(CrossfixError, ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class ReportError(InputError):
    """One report spoils its batch."""

    def __init__(self, index: int, field: str, cause: str) -> None:
        super().__init__(f"reports[{index}].{field}: {cause}")
        self.index = index
        self.field = field
        self.cause = cause


class GeometryError(CrossfixError):
    """Sound measurements that do not determine an answer, such as parallel rays."""


class FormatError(CrossfixError):
    """Stored bytes that this version cannot read."""


class UnfusedWarning(UserWarning):
    """Reports were accepted, but could not be fused. The message says how many and why."""
