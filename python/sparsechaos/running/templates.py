"""Text with places for the values of inputs."""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from .._checks import as_choice
from .._reading.numerals import is_number
from ..errors import InputError

# Decks use braces and dollars for their own ends, so a text has one style: the first of these in
# which it names an input.
_DOUBLE = (r"\{\{[ \t]*", r"[ \t]*\}\}")
_STYLES = (_DOUBLE, (r"\$\{", r"\}"), (r"\{", r"\}"))
# What may have been meant for a name. Lists, statements and shell variables were not.
_PHRASE = r"""(?P<name>(?=[^{}\n:]{0,80}[^\W\d])[^{}\n:,;="'$#\\]{1,80}?)(?::[^{}\n]{0,40}?)?"""
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")


class Whole(int):
    """The value of an input that takes only whole numbers, which is written with no point."""


class Template:
    """A text in which `{{name}}` or `{{name:format}}` stands for a value, or for the seed."""

    def __init__(self, text: str, names: Sequence[str], where: str) -> None:
        self.text = text
        self._where = where
        self._line_end = "\r\n" if "\r\n" in text else "\n"
        known = "|".join(map(re.escape, names))
        body = rf"(?P<name>{known}|[^\W\d]\w*)(?::(?P<format>[^{{}}\n]{{1,20}}?))?"
        patterns = {style: re.compile(body.join(style)) for style in _STYLES}
        style = _style_of(text, names, patterns)
        self._pattern = patterns[style]
        self.names = set()
        for match in self._pattern.finditer(text):
            if match["name"] not in (*names, "seed") or not _is_format(match["format"]):
                self._refuse(match, names)
            self.names.add(match["name"])
        self._check_typos(style, names)
        unclosed = re.search(
            rf"\{{\{{ *({known})(:[^{{}}\s]*)? *(\}}|$)(?!,|.*\}})", text, re.MULTILINE
        )
        if unclosed:
            raise InputError(f"{self._place(unclosed)} lacks a closing brace.")

    def fill(self, values: Mapping[str, Any]) -> str:
        """The text with every place filled in one pass. An array takes a line for each value.

        A value that does not fit its place's format is an InputError.
        """

        def write(match: re.Match[str]) -> str:
            value = values[match["name"]]
            items = [value] if isinstance(value, str | Whole) else map(float, np.ravel(value))
            return self._line_end.join(self._written(item, match) for item in items)

        return self._pattern.sub(write, self.text)

    def _written(self, value: float | str, match: re.Match[str]) -> str:
        spec = match["format"] or ""
        try:
            text = _format(value, spec)
        except ValueError:
            kind = "labels" if spec.endswith("s") else "whole " * spec.endswith("d") + "numbers"
            raise InputError(
                f"The format of {self._place(match)} is for {kind}, and the value is {value!r}."
            ) from None
        width = _width(spec)
        if 0 < width < len(text):
            shown = f"{value:g}" if isinstance(value, float) else value
            raise InputError(
                f"The value {shown} takes {len(text)} characters in {self._place(match)} and "
                "would shift what follows it. Widen the field, or use a format with an exponent."
            )
        return text

    def _check_typos(self, style: tuple[str, str], names: Sequence[str]) -> None:
        """Refuse what was meant for a place, but is not one and would stay unfilled."""
        odd = [name for name in names if not name.isidentifier()]
        for each in [style] if self.names else _STYLES:
            for match in re.finditer(_PHRASE.join(each), self.text):
                if self._pattern.fullmatch(match[0]) or is_number(match["name"].rstrip("f")):
                    continue
                # Single braces are the deck's own, unless they nearly spell such an odd name.
                if each == _DOUBLE or difflib.get_close_matches(match["name"], odd, cutoff=0.85):
                    self._refuse(match, names)

    def _refuse(self, match: re.Match[str], names: Sequence[str]) -> NoReturn:
        if match["name"] != "seed":
            as_choice(f"The name {self._place(match)}", match["name"], names)
        raise InputError(f"The format of {self._place(match)} is not one like 12.5e, .3f or d.")

    def _place(self, match: re.Match[str]) -> str:
        line = self.text.count("\n", 0, match.start()) + 1
        return f"{match[0]} in {self._where}" + f", line {line}," * ("\n" in self.text)


def _style_of(
    text: str, names: Sequence[str], patterns: dict[tuple[str, str], re.Pattern[str]]
) -> tuple[str, str]:
    for style, pattern in patterns.items():
        if any(match["name"] in names for match in pattern.finditer(text)):
            return style
    return next((style for style in _STYLES if patterns[style].fullmatch(text)), _DOUBLE)


def _format(value: float | str, spec: str) -> str:
    """With no format, the shortest text that has a decimal point and reads back as this double.

    Labels and whole numbers are as Python writes them.
    """
    if isinstance(value, float) and spec.endswith("d") and value.is_integer():
        value = int(value)
    elif isinstance(value, Whole) and "." in spec:
        value = float(value)
    text = format(value, spec)
    if not isinstance(value, float) or "." in text or spec.endswith(("e", "E")):
        return text
    # Without a point, Fortran's F20.6 takes 1e-05 for 1e-11, and YAML takes it for text.
    pointed = re.sub(r"(?<=\d)(?=[eE][-+])", ".0", text)
    width = _width(spec)
    if not width or pointed == text:
        return pointed
    if pointed.startswith("  "):
        return pointed[2:]
    return pointed[:-2] if pointed.endswith("  ") else text


def _width(spec: str) -> int:
    """The width of a fixed field, or 0. One that no value fits, as in 1.6e, is no such field."""
    match = _WIDTH.match(spec)
    width = int(match[1]) if match and match[1] else 0
    if spec.endswith(("d", "s")):
        return width
    return width if width > 1 and len(format(0.0, spec)) <= width else 0


def _is_format(spec: str | None) -> bool:
    if spec is not None and re.search(r"\d{4}", spec):
        return False
    try:
        _format("" if spec and spec.endswith("s") else 1.0, spec or "")
    except ValueError:
        return False
    return True
