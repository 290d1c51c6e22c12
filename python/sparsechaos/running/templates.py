"""Text with places for the values of inputs."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_choice
from ..errors import InputError

# Decks use braces and dollars for their own ends, so a text has one style: the first of these in
# which it names an input.
_STYLES = ((r"\{\{ *", r" *\}\}"), (r"\$\{", r"\}"), (r"\{", r"\}"))


class Template:
    """A text in which `{{name}}` or `{{name:format}}` stands for a value."""

    def __init__(self, text: str, names: Sequence[str], where: str) -> None:
        self.text = text
        known = "|".join(map(re.escape, names))
        body = rf"(?P<name>{known}|[^\W\d]\w*)(?::(?P<format>[^{{}}\n]{{1,20}}?))?"
        styles = [re.compile(left + body + right) for left, right in _STYLES]
        self._pattern = next(
            (style for style in styles if any(m["name"] in names for m in style.finditer(text))),
            next((style for style in styles if style.fullmatch(text)), styles[0]),
        )
        self.names = set()
        for match in self._pattern.finditer(text):
            if match["name"] not in names or not _is_format(match["format"]):
                line = text.count("\n", 0, match.start()) + 1
                place = f"{match[0]} in {where}" + f", line {line}," * ("\n" in text)
                as_choice(f"The name {place}", match["name"], names)
                raise InputError(f"The format of {place} is not one like 12.5e, .3f or d.")
            self.names.add(match["name"])

    def fill(self, values: Mapping[str, ArrayLike]) -> str:
        """The text with every place filled in one pass. An array takes a line for each value."""

        def write(match: re.Match[str]) -> str:
            numbers = np.ravel(values[match["name"]]).tolist()
            return "\n".join(_format(float(number), match["format"]) for number in numbers)

        return self._pattern.sub(write, self.text)


def _format(number: float, spec: str | None) -> str:
    if spec is None:
        return repr(number)  # The shortest text that reads back as the same double.
    if spec.endswith("d"):
        if not number.is_integer():
            raise InputError(f"The format {spec} is for whole numbers, and the value is {number}.")
        return format(int(number), spec)
    return format(number, spec)


def _is_format(spec: str | None) -> bool:
    if spec is not None and re.search(r"\d{4}", spec):
        return False
    try:
        _format(1.0, spec)
    except ValueError:
        return False
    return True
