"""An error as a user should read it."""


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split()) or type(error).__name__


def error_text(error: BaseException) -> str:
    """One line. Only an error that we did not foresee shows its type."""
    if isinstance(error, ValueError | OSError) or not str(error):
        return one_line(error)
    return f"{type(error).__name__}: {one_line(error)}"
