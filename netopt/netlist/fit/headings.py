"""What the heading of a table's column means, as people and instruments write it."""

from __future__ import annotations

import re
from typing import NamedTuple

from netopt.measured.table_cells import split_prefix
from netopt.netlist.responses import NAMED, s_name

# The functions that take a part of a complex response, by the words for them.
_PART_WORDS = {
    "real": "re|real|real ?part",
    "imag": "im|imag|imaginary|imag(?:inary)? ?part",
    "db": "db|log ?mag(?:nitude)?|mlog|db ?mag",
    "abs": "abs|mag|magnitude|lin ?mag(?:nitude)?|mlin|amplitude|ampl?|lin|linear",
    "angle": "angle|ang|arg|phase|pha?|deg|c?ang_deg|unwrapped ?phase",
}
_ANY_PART = "|".join(_PART_WORDS.values())
_FORMS = (
    rf"(?P<part>{_ANY_PART})\s*[(\[](?P<whole>.+)[)\]]",
    rf"(?P<whole>.+?)\s*[(\[](?P<part>{_ANY_PART})[)\]]",
    rf"(?P<part>{_ANY_PART})(?:[\s_:.]+|(?=s\d))(?P<whole>.+)",
    rf"(?P<whole>.+?)(?:[\s_:.]+|(?<=\d))(?P<part>{_ANY_PART})",
)
_FREQUENCY = re.compile(r"f|fr[eé]q\w*\.?|frecuencia|stimulus", re.IGNORECASE)
_INDEXED = re.compile(r"\bs\s*[(\[]\s*([1-9]\d{0,3})\s*,\s*([1-9]\d{0,3})\s*[)\]]", re.IGNORECASE)
_SYNONYMS = {"swr": "vswr", "nf": "noise_figure", "rl": "return_loss", "il": "insertion_loss", "gd": "group_delay"}
_UNITLESS = ("u", "lin", "linear", "ratio")


class Reading(NamedTuple):
    """`part` is a function of the response `whole`, or empty where the column is that response itself."""

    whole: str
    part: str
    unit: str

    @property
    def text(self) -> str:
        return f"{self.part}({self.whole})" if self.part else self.whole


def is_frequency(name: str, unit: str) -> bool:
    return bool(_FREQUENCY.fullmatch(name)) or (not name and split_prefix(unit)[1] == "hz")


def readings(name: str, unit: str) -> list[Reading]:
    """What a heading may mean, the likeliest first."""
    name = _INDEXED.sub(lambda found: s_name(int(found[1]), int(found[2])), name.strip())
    unit = "" if unit.lower() in _UNITLESS else unit
    if re.fullmatch("|".join(_PART_WORDS[part] for part in ("real", "imag", "abs")), unit, re.IGNORECASE):
        name, unit = f"{name} {unit}", ""
    base = split_prefix(unit)[1]
    of_unit = "db" if base == "db" else "angle" if base in ("deg", "rad") else ""
    pairs = [(name[1:-1], "abs")] if re.fullmatch(r"\|[^|]+\|", name) else []
    for form in _FORMS:
        if found := re.fullmatch(form, name, re.IGNORECASE):
            part = next(key for key, words in _PART_WORDS.items() if re.fullmatch(words, found["part"], re.IGNORECASE))
            pairs.append((found["whole"], part))
    pairs = [(whole, "db" if part == "abs" and of_unit == "db" else part) for whole, part in pairs]
    pairs += [(name, of_unit)] * bool(of_unit) + [(name, "")]
    return [Reading(text, part, unit) for whole, part in pairs for text in _spellings(whole)]


def _spellings(whole: str) -> list[str]:
    """Trc1_S21 is s21, and Return Loss is return_loss."""
    bare = re.sub(r"^(?:trc|tr|trace|ch)\s*\d+[\s_:]+", "", whole.strip(), flags=re.IGNORECASE)
    joined = re.sub(r"(?<=[^\W\d])\s+(?=[^\W\d])", "_", bare)
    delay = re.fullmatch(r"(s\d\d)[\s_:]+(?:group[\s_]?)?delay", bare, re.IGNORECASE)
    others = [f"group_delay({delay[1]})"] if delay else []
    others += [_SYNONYMS[bare.lower()]] if bare.lower() in _SYNONYMS else []
    known = joined.lower() in NAMED or re.fullmatch(r"S[\d_]+", joined)
    return [*others, joined.lower() if known else joined]
