"""The one exception that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be judged, with the file and line where they are known."""

    def __init__(self, cause: str, source: str | None = None, line: int | None = None) -> None:
        super().__init__(cause, source, line)
        self.cause = cause
        self.source = source
        self.line = line

    def at(self, source: str | None, line: int | None = None) -> "InputError":
        """The same error, with whichever parts of its place it lacked."""
        return InputError(self.cause, self.source or source, self.line or line)

    def __str__(self) -> str:
        if self.source and self.line:
            return f"{self.source}:{self.line}: {self.cause}"
        place = self.source or (self.line and f"line {self.line}")
        return f"{place}: {self.cause}" if place else self.cause


def brief(value: object) -> str:
    """A user's value, short enough to quote in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown_name(what: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is unknown, and offer the nearest right one or else all of them."""
    choices = list(known)
    near = get_close_matches(str(name)[:100].lower(), choices, n=1)
    hint = f"did you mean {near[0]!r}?" if near else f"the choices are {', '.join(choices)}"
    return f"unknown {what} {brief(name)}; {hint}"
