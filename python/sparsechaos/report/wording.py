"""Numbers and lists as a reader wants them."""

import math
from collections.abc import Sequence

MISSING = "–"


def number(value: float | None, digits: int = 4) -> str:
    """`digits` significant digits, with an exponent only for the very large and very small."""
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    rounded = float(f"{value:.{digits}g}") + 0.0
    if not rounded or 1e-3 <= abs(rounded) < 10.0 ** max(6, digits):
        return f"{rounded:,.{max(6, digits)}g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.{digits}g}e{int(exponent)}"


def located(value: float, std: float) -> str:
    """A value of a variable, with the digits that its standard deviation makes worth reading."""
    if not 0 < std < math.inf or not math.isfinite(value):
        return number(value, 6)
    if abs(value) < 5e-4 * std:
        return "0"
    return number(value, min(15, max(4, 3 + math.floor(math.log10(abs(value) / std)))))


def percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if abs(share) >= 0.0995 else f"{number(100 * share, 2)}%"


def explained(error: float) -> str:
    """Q² as a percentage, with digits enough to tell it from 100."""
    if error < 1e-6:
        return "over 99.9999%"
    error = min(error, 1)
    return f"{100 * (1 - error):.{max(0, min(4, -1 - math.floor(math.log10(error))))}f}%"


def joined(words: Sequence[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)
