"""An error as a user should read it."""


def error_text(error: BaseException) -> str:
    """One line. Only an error that we did not foresee shows its type."""
    text = " ".join(str(error).split())
    foreseen = isinstance(error, ValueError | OSError)
    return text if foreseen else f"{type(error).__name__}: {text}"
