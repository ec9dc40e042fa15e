"""Check a number that a user gave."""

import math
from numbers import Integral, Real

from ._errors import SettingError


def check_number(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    whole: bool = False,
    above: bool = False,
) -> float:
    """Give `value` as a plain finite number in range, or raise a SettingError that names it.

    With `above`, `low` itself is out of range.
    """
    if isinstance(value, Integral if whole else Real) and not isinstance(value, bool):
        number = int(value) if whole else float(value)  # type: ignore[call-overload]
        if math.isfinite(number) and low <= number <= high and not (above and number == low):
            return number
    limits = []
    if low > -math.inf:
        limits.append(f"above {low:g}" if above else f"at least {low:g}")
    if high < math.inf:
        limits.append(f"at most {high:g}")
    wanted = "a whole number" if whole else "a finite number"
    if limits:
        wanted += ", " + " and ".join(limits)
    raise SettingError(f"`{name}` must be {wanted}; got {value!r}.", name)
