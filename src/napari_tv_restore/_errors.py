"""Tell the user's mistakes from our own, and word each for whoever reads it."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

logger = logging.getLogger("napari_tv_restore")


class InputError(ValueError):
    """A deliberate refusal of what the user gave. Any other ValueError is a bug of ours."""


class ReadError(InputError):
    """A file is damaged, or of a kind that cannot be read."""


class SettingError(InputError):
    """A refusal that a change of some settings would mend.

    Parameters
    ----------
    template
        The message. A setting's name stands in backquotes, so that the command can show its
        flag there, and a widget the label of its control.
    *settings
        The names of the settings at fault, the most specific first.
    """

    def __init__(self, template: str, *settings: str) -> None:
        self.template, self.settings = template, settings
        super().__init__(self.reword(str))

    def reword(self, name_of: Callable[[str], str | None]) -> str:
        """Give the message with each setting called what `name_of` calls it.

        A bracket that opens with a name is a mere pointer, and goes if `name_of` gives None.
        """
        message = self.template
        for setting in self.settings:
            name = name_of(setting)
            if name is None:
                message = re.sub(rf" \(`{re.escape(setting)}`[^)]*\)", "", message)
            message = message.replace(f"`{setting}`", name or setting)
        return message


@contextmanager
def blame_setting(setting: str, prefix: str = "") -> Iterator[None]:
    """Put whatever is refused inside the block down to this setting, after any prefix."""
    try:
        yield
    except SettingError as error:
        raise SettingError(prefix + error.template, *error.settings, setting) from error
    except InputError as error:
        raise SettingError(prefix + str(error), setting) from error


def is_bug(error: BaseException) -> bool:
    """Tell whether an error comes from our code, and not from the input or the machine."""
    return not isinstance(error, InputError | OSError | MemoryError)


def one_line(error: BaseException) -> str:
    """Give an error's own text on one line, or its type if it has no text."""
    return " ".join(str(error).split()) or type(error).__name__


def describe_error(error: BaseException) -> str:
    """Give the line that a user reads of an error, and log the traceback of a bug."""
    if not is_bug(error):
        logger.debug("Refused: %s", error, exc_info=error)
        return one_line(error)
    logger.error("A bug in napari-tv-restore", exc_info=error)
    return (
        "This is a bug in napari-tv-restore, and no fault of your input: "
        f"{type(error).__name__}: {one_line(error)}"
    )


def join_words(items: Sequence[object], last: str = "and") -> str:
    """List some items as in a sentence: "a, b and c"."""
    texts = [str(item) for item in items]
    if len(texts) < 2:
        return "".join(texts)
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}"
