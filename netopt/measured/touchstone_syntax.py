"""The lines of a Touchstone file, sorted by kind. Each keeps its line number for messages."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from netopt.errors import InputError, Place, did_you_mean
from netopt.measured.characters import plain_lines, shorten

MAX_PORTS = 1000
UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_OPTION_WORDS = {
    **dict.fromkeys(UNITS, "unit"),
    **dict.fromkeys("syzhg", "parameter"),
    **dict.fromkeys(("ma", "db", "ri"), "format"),
}
_KEYWORDS = (
    "Version",
    "Number of Ports",
    "Two-Port Data Order",
    "Number of Frequencies",
    "Number of Noise Frequencies",
    "Reference",
    "Matrix Format",
    "Mixed-Mode Order",
    "Begin Information",
    "End Information",
    "Network Data",
    "Noise Data",
    "End",
)
_NUMERIC_COMMENT = re.compile(r"\s*+(?:[-+.\d]|nan|inf)(?:[-+.,\de\s]|nan|inf)*+", re.IGNORECASE)
_IMPEDANCE_COMMENT = re.compile(rf"(?:.*!)?\s*+port\s*+impedances?({_NUMERIC_COMMENT.pattern})", re.IGNORECASE)


class Line(NamedTuple):
    number: int
    text: str


class Options(NamedTuple):
    """The option line, with the defaults of the specification."""

    unit: str = "ghz"
    parameter: str = "s"
    format: str = "ma"
    resistance: tuple[float, ...] = ()  # empty where the line gives none
    bare_r: bool = False  # an R without a value, as scikit-rf writes when the references follow each row


@dataclass
class Sections:
    name: str
    options: Options = Options()
    option_line: int = 0
    keywords: dict[str, Line] = field(default_factory=dict)
    network: list[Line] = field(default_factory=list)
    noise: list[Line] = field(default_factory=list)  # version 2 only: version 1 does not mark them
    impedances: list[Line] = field(default_factory=list)  # HFSS's "! Port Impedance" comments
    header: list[str] = field(default_factory=list)  # the comments before the data

    def error(self, line: int, cause: str, remedy: str = "") -> InputError:
        return InputError(cause, Place(self.name, line), remedy)

    def says(self, phrase: str) -> bool:
        return any(phrase in comment.lower() for comment in self.header)

    def count(self, keyword: str) -> int | None:
        """The whole number after a keyword, if the file has that keyword."""
        if (line := self.keywords.get(keyword)) is None:
            return None
        if not re.fullmatch(r"\+?[0-9]{1,12}", line.text):
            raise self.error(line.number, f"[{keyword}] needs a whole number, not '{shorten(line.text)}'")
        return int(line.text)

    def choice(self, keyword: str, allowed: tuple[str, ...]) -> str:
        """The word after a keyword; the first of `allowed` if the file lacks the keyword."""
        line = self.keywords.get(keyword, Line(0, allowed[0]))
        if line.text.lower() not in allowed:
            cause = f"[{keyword}] cannot be '{shorten(line.text)}'"
            raise self.error(line.number, cause, f"Use one of: {', '.join(allowed)}.")
        return line.text.lower()


def split_sections(text: str, name: str) -> Sections:
    sections = Sections(name)
    keyword = ""
    in_impedances = False
    for number, raw in enumerate(plain_lines(text, name), start=1):
        content, _, comment = raw.partition("!")
        content = content.strip()
        if keyword == "Begin Information":
            keyword = "End Information" if _squeeze(content) == "endinformation" else keyword
        elif not content.strip(",;"):
            in_impedances = _add_comment(sections, Line(number, comment), in_impedances)
        elif keyword == "End":
            raise sections.error(number, "there is more after [End]", "Keep one network in each file.")
        elif content[0] == "#":
            _add_options(sections, Line(number, content[1:]))
        elif content[0] == "[":
            keyword = _add_keyword(sections, Line(number, content))
        else:
            _add_data(sections, Line(number, content), keyword)
            in_impedances = bool(comment) and _add_comment(sections, Line(number, comment), False)
    if keyword == "Begin Information":
        raise sections.error(sections.keywords[keyword].number, "[Begin Information] has no [End Information]")
    return sections


def _add_comment(sections: Sections, line: Line, in_impedances: bool) -> bool:
    """Returns whether a comment on the next line could continue a list of port impedances."""
    if not sections.network:
        sections.header.append(line.text)
    elif match := _IMPEDANCE_COMMENT.fullmatch(line.text):
        sections.impedances.append(Line(line.number, match[1]))
        return True
    elif in_impedances and _NUMERIC_COMMENT.fullmatch(line.text):
        sections.impedances.append(Line(sections.impedances[-1].number, line.text))
        return True
    return in_impedances and not line.text.strip()


def _add_data(sections: Sections, line: Line, keyword: str) -> None:
    if keyword in ("Reference", "Mixed-Mode Order"):
        start = sections.keywords[keyword]
        if len(start.text) > 30 * MAX_PORTS:
            raise sections.error(start.number, f"[{keyword}] does not end", "Put [Network Data] before the data.")
        sections.keywords[keyword] = Line(start.number, f"{start.text} {line.text}")
    else:
        (sections.noise if keyword == "Noise Data" else sections.network).append(line)


def _squeeze(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _add_keyword(sections: Sections, line: Line) -> str:
    written, _, value = line.text[1:].partition("]")
    keyword = next((known for known in _KEYWORDS if _squeeze(known) == _squeeze(written)), None)
    if keyword is None:
        raise sections.error(
            line.number, f"unknown keyword [{shorten(written)}]", did_you_mean(written[:40], _KEYWORDS)
        )
    if keyword in sections.keywords:
        raise sections.error(line.number, f"[{keyword}] is already on line {sections.keywords[keyword].number}")
    value = value.strip().rstrip(",;")
    sections.keywords[keyword] = Line(line.number, value)
    if value and keyword in ("Network Data", "Noise Data"):
        _add_data(sections, Line(line.number, value), keyword)
    return keyword


def _add_options(sections: Sections, line: Line) -> None:
    options = _parse_options(sections, line)
    if not sections.option_line:
        sections.options, sections.option_line = options, line.number
    elif options != sections.options:
        cause = f"this option line contradicts the one on line {sections.option_line}"
        raise sections.error(line.number, cause, "Remove the one that is wrong.")


def _parse_options(sections: Sections, line: Line) -> Options:
    """The words may come in any order and any letter case."""
    text = re.sub(r"(?<=\d),(?=\d)", ".", line.text.lower())
    text = re.sub(r"\br(?=\d)|(?<![a-z])ohms?\b|ω|[,;=]", lambda match: " r " if match[0] == "r" else " ", text)
    found: dict[str, str] = {}
    resistance: list[float] = []
    after_r = False
    for word in text.split():
        if word == "r" and not after_r:
            after_r = True
        elif after_r and word[0] in "+-.(0123456789":
            resistance.append(parse_resistance(sections, Line(line.number, word)))
        elif word not in _OPTION_WORDS:
            remedy = "An option line reads like '# GHz S MA R 50'. Comments start with '!'."
            raise sections.error(line.number, f"unknown word '{shorten(word)}' in the option line", remedy)
        elif found.setdefault(kind := _OPTION_WORDS[word], word) != word:
            raise sections.error(line.number, f"the option line has both '{found[kind]}' and '{word}'")
    return Options(**found, resistance=tuple(resistance), bare_r=after_r and not resistance)


def parse_resistance(sections: Sections, word: Line) -> float:
    try:
        value = complex(word.text.replace(",", "."))  # some writers spell 50 as (50+0j)
    except ValueError:
        value = 0
    if value.imag or not 1e-9 <= value.real <= 1e12:
        cause = f"a reference resistance must be a positive real number, not '{shorten(word.text)}'"
        raise sections.error(word.number, cause, "Export the data renormalized to 50 ohm.")
    return value.real
