"""An error as a user should read it, and the setting that caused it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class SettingError(ValueError):
    """A refusal that a change of one setting would mend, so that a widget can point at it."""

    def __init__(self, message: str, *settings: str) -> None:
        super().__init__(message)
        #: Names of arguments or controls, the most specific first.
        self.settings = settings


@contextmanager
def blaming(setting: str) -> Iterator[None]:
    """Put whatever is refused inside down to this argument of `restore`."""
    try:
        yield
    except ValueError as error:
        raise SettingError(str(error), *getattr(error, "settings", ()), setting) from error


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split()) or type(error).__name__


def error_text(error: BaseException) -> str:
    """One line. Only an error that we did not foresee shows its type."""
    if isinstance(error, ValueError | OSError) or not str(error):
        return one_line(error)
    return f"{type(error).__name__}: {one_line(error)}"


def listed(items: Sequence[object], last: str = "and") -> str:
    """As in a sentence: "a, b and c"."""
    texts = [str(item) for item in items]
    return f" {last} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))
