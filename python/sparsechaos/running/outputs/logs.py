"""The numbers that follow labels in a solver's log.

A solver prints its final value last. An earlier value must never stand in for a last one that is
faulty or was cut off, so a mention is passed over only if it reads as prose or as another label.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from ..._reading.numerals import is_cut_short, is_missing, is_number, parse_number
from ...errors import FormatError
from .words import begins_as_number, says_no_value

_SEQUEL = re.compile(r"[ \t]*([=:]?)[ \t]*((?:[^\s,;=]|,(?=\d)){0,999})(.{0,200})")
# As in "mode 2 = 3.5", "u 0.5: 7" and "u(2) 7", where the first number belongs to another label.
_LONGER_LABEL = re.compile(
    r"[-+.]?\d+\s*[=:]|([-+.]?\d([\w.+-]|,\d)*\s*[=:]|[(\[][\d., ]+[])]\s*[=:]?)\s*[-+]?\.?\d"
)
# As in "1.5 E+02" and "1.5 x 10^2".
_SPLIT_NUMBER = re.compile(r"\S+\s+([eEdD][-+]\d+\b|[x×*]\s*10\s*(\^|\*\*))")
# "1 234.5" is two columns, or one number with a space after its thousands.
_THOUSANDS = re.compile(r"[-+]?\d{1,3}( \d{3})+[.,]\d")
# A value that fills its field leaves no space after the label.
_FULL_FIELD = re.compile(r"(?<=[^\W\d])(\d*\.\d|Infinity|NaN)")
_PROGRESS = re.compile(r"[\d.]+%\W*")
# What stands before a value in "[3.1]" and "np.float64(3.1)", and after it.
_OPENING = re.compile(r"""^[\w.]*[\[({<$'"]+""")
_CLOSING = ")]}>'\"."
# A number that is not right after the label may be its value, or may not.
_DISTANT_NUMBER = re.compile(
    r"[ \t]*((is|was|->|[-+] |[~≈|]|\.\.+)[ \t]*|[<>])[-+]?\.?\d|[ \t]*\n\s*[-+]?[\d.]+\S*[ \t]*$",
    re.MULTILINE,
)
_FILE_NAME = re.compile(r".*\w\.[a-z]\w{1,3}")
_UNIT = re.compile(r"(\[[^][]*\]|\([^()]*\))\s*[=:]?\s*[-+]?\.?\d")
_NO_UNIT = re.compile(r".([\d\s,]*|[a-z ]{3,})[])]")
_FAILED = re.compile(
    r"(did |could |has |is )?(not? (be )?|un)(conver|avail|defin|comput|measur|known|a num)"
)
_ITERATION = re.compile(
    r"^[^\w\n]*(?:iter(?:ation)?|it|step|inc(?:rement)?|cycle)[^\w\n]*(\d+)[^\w\n]*(\S*)",
    re.IGNORECASE | re.MULTILINE,
)
_NUMERAL = re.compile(r"[-+]?\.?\d[\d.]*([eEdD][-+]?\d*)?")
# How many characters are compared to tell whether a line, or an iteration, is like another.
_REACH = 1000


class _Mention(NamedTuple):
    """Where a label stands, its line up to its end, and the sign, word and rest that follow it."""

    start: int
    end: int
    lead: str
    sign: str
    word: str
    rest: str


class Log:
    """A solver's text, and the labels whose last values are wanted."""

    def __init__(self, text: str, labels: Sequence[str]) -> None:
        self._text = text
        self._labels = labels
        self._listed = "\n".join(labels)
        self._last_line = text.rstrip().rfind("\n") + 1

    def values(self) -> list[float]:
        return [self._value(label) for label in self._labels]

    def _value(self, label: str) -> float:
        mentions = self._mentions(label)
        passed = []
        for mention in mentions:
            if not mention.sign and _LONGER_LABEL.match(mention.word + mention.rest):
                continue
            if _FULL_FIELD.match(self._text, mention.end):
                passed.append(mention)
                continue
            number = _number(label, mention)
            if number is None and _DISTANT_NUMBER.match(self._text, mention.end):
                raise FormatError(f"it is not clear whether the number near {label!r} is its value")
            if number is None:
                passed.append(mention)
            elif self._is_outdated(mention, passed):
                raise FormatError(f"its last iteration has no number after {label!r}")
            elif self._is_cut(mention, mentions):
                raise FormatError(f"it is cut short in the middle of {mention.word!r}")
            elif _has_thousands(mention, mentions):
                raise FormatError(f"it is not clear whether one number follows {label!r}, or two")
            else:
                return number
        raise FormatError(f"it has no number after {label!r}")

    def _mentions(self, label: str) -> Iterator[_Mention]:
        """From the last to the first. If "max stress" is selected, it does not mention "stress"."""
        longer = [
            (other, offset)
            for other in {_line_at(self._listed, at) for at in _places(label, self._listed)}
            if other != label
            for offset in _places(label, other)
        ]
        for start in _places(label, self._text):
            if any(_stands_at(other, self._text, start - offset) for other, offset in longer):
                continue
            end = start + len(label)
            before = self._text[max(start - _REACH, 0) : end]
            sequel = _SEQUEL.match(self._text, end)
            assert sequel
            yield _Mention(start, end, before.rpartition("\n")[2], *sequel.groups())

    def _is_outdated(self, mention: _Mention, later: list[_Mention]) -> bool:
        """Whether the log goes on to another iteration, which fails to give this value again."""
        form = _form(mention.lead)
        for other in later:
            is_counted = other.lead != mention.lead and not re.search(r"\d:\d\d", other.lead)
            if _form(other.lead) == form and (is_counted or _is_in_place_of_value(other)):
                return True
        if mention.end < self._last_line and not self._text[-1].isspace():
            last = self._text[self._last_line : self._last_line + _REACH]
            if form.startswith(_form(last)):
                return True
        return self._stops_in_later_iteration(mention)

    def _stops_in_later_iteration(self, mention: _Mention) -> bool:
        count = bisect_right(self._iterations, mention.end, key=lambda match: match.start())
        if count == 0:
            return False
        own = self._iterations[count - 1]
        last = self._iterations[-1]
        # A label such as "step 1 stress" asks for that very step.
        if own[1] == last[1] or mention.start < own.end(1):
            return False
        start = own.start()
        whole = _form(self._text[start : min(mention.end, start + _REACH)])
        ending = _form(self._text[last.start() : last.start() + _REACH])
        is_alike = whole.startswith(ending) or f"{ending} ".startswith(f"{whole} ")
        return is_alike or says_no_value(last[2].rstrip(".!"))

    def _is_cut(self, mention: _Mention, earlier: Iterator[_Mention]) -> bool:
        """Whether the text stops within this number, going by the same line's earlier ones."""
        if mention.rest or mention.end < self._last_line or self._text[-1].isspace():
            return False
        alike = [each for each in islice(earlier, 2) if _form(each.lead) == _form(mention.lead)]
        return is_cut_short(mention.word, [each.word for each in alike])

    @cached_property
    def _iterations(self) -> list[re.Match[str]]:
        return list(_ITERATION.finditer(self._text))


def _number(label: str, mention: _Mention) -> float | None:
    """The number after a label. It is None for prose, and an error for anything else."""
    word = mention.word
    sequel = word + mention.rest
    number = parse_number(word)
    if number is None:
        number = parse_number(word.rstrip(")]}."))
    if number is not None and not _SPLIT_NUMBER.match(sequel):
        return number
    unit = _UNIT.match(sequel)
    if unit and not mention.sign and not _NO_UNIT.fullmatch(unit[1]):
        raise FormatError(f"{label!r} is followed by {unit[1]!r}. Make that part of its label")
    if mention.sign or not _is_prose(mention):
        raise FormatError(f"{label!r} is followed by {sequel.strip()[:40]!r}, not by a number")
    return None


def _is_prose(mention: _Mention) -> bool:
    word = mention.word
    if _FILE_NAME.fullmatch(word) or _PROGRESS.fullmatch(word):
        return True
    bare = _bare(word)
    is_wrapped = not word.endswith(bare) and "." in bare and is_number(bare)
    if begins_as_number(word) or says_no_value(bare) or is_wrapped:
        return False
    # A dash or an overflow marks no value, unless it ends a banner. A dash may also start a remark.
    is_mark = word.startswith(("*", "##")) or (is_missing(word) and not mention.rest.strip())
    is_banner = word in mention.lead
    return (is_banner or not is_mark) and not _FAILED.match(f"{word}{mention.rest}".lower())


def _bare(word: str) -> str:
    return _OPENING.sub("", word).rstrip(_CLOSING)


def _is_in_place_of_value(mention: _Mention) -> bool:
    """Whether what would be prose elsewhere is a faulty value, on a line like those with values."""
    bare = _bare(mention.word)
    is_value = begins_as_number(bare) or says_no_value(bare)
    return not mention.word + mention.rest or (is_value and not _FILE_NAME.fullmatch(mention.word))


def _has_thousands(mention: _Mention, earlier: Iterator[_Mention]) -> bool:
    """Whether a label that had a value with decimals now has what may be the start of one."""
    if not _THOUSANDS.match(mention.word + mention.rest):
        return False
    return any("." in each.word and begins_as_number(each.word) for each in islice(earlier, 1))


def _places(label: str, text: str) -> Iterator[int]:
    """Where a label stands, from the last place to the first."""
    start = text.rfind(label) if label else -1
    while start >= 0:
        if _stands_at(label, text, start):
            yield start
        start = text.rfind(label, 0, start + len(label) - 1)


def _stands_at(label: str, text: str, start: int) -> bool:
    """Whether a label is at a place, and not as a part of a longer word."""
    if start < 0 or not text.startswith(label, start):
        return False
    end = start + len(label)
    goes_on = _is_letter(label[-1]) and _is_letter(text[end : end + 1])
    if goes_on and not _FULL_FIELD.match(text, end):
        return False
    return not (_is_letter(text[max(start - 1, 0) : start]))


def _is_letter(character: str) -> bool:
    return character.isalnum() or character == "_"


def _line_at(text: str, place: int) -> str:
    end = text.find("\n", place)
    return text[text.rfind("\n", 0, place) + 1 : end if end >= 0 else None]


def _form(text: str) -> str:
    """A text without what changes from one iteration to the next: numbers, and their padding."""
    return " ".join(_NUMERAL.sub(" 0", text).split())
