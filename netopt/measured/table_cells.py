"""What the cells of a table mean: numbers in any locale's spelling, and units."""

from __future__ import annotations

import re
from typing import NamedTuple

_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "K": 3, "M": 6}
_PREFIXES |= {"G": 9, "T": 12}
_WORD_UNITS = r"[kmgt]?hz|db[mciw]?|deg(?:rees?)?|°|rad(?:ians?)?|[km]?ohms?|[km]?[ΩΩ]|[pnuµμm]s(?:ec)?|sec|%"
_UNIT = rf"(?:(?i:{_WORD_UNITS}|rad/s|lin(?:ear)?|°c)|[{''.join(_PREFIXES)}]?[sSVAWFHmU])"
_BRACKETED_UNIT = re.compile(rf"(.*?) ?(?:\( ?({_UNIT}|-|1|) ?\)|\[([^\[\]]*)\])")
_TRAILING_UNIT = re.compile(rf"(.+?)(?: in |,? |_| ?/ ?|,)((?i:{_WORD_UNITS}))")
_QUANTITY = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,][0-9]+|[0-9]+(?:[.,' ’][0-9]+)*\.?)(?:[eEdD](?P<exponent>[-+]?[0-9]{1,4}))?"
    rf" ?(?P<unit>{_UNIT}|[{''.join(_PREFIXES)}]|)"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:([.,' ’])(?:[0-9]{2,3}\1)*[0-9]{3})")  # also India's 12,34,567
_NO_VALUE = {"", "-", "--", "---", "—", "nan", "na", "n/a", "#n/a", "#nv", "null", "none"}
_LONGEST_CELL = 200


class Quantity(NamedTuple):
    """A number as written."""

    sign: str
    digits: str  # with its decimal mark and separators
    exponent: int
    unit: str
    marks: str  # those of '.' and ',' that the writer can have meant as the decimal mark

    def is_ambiguous(self) -> bool:
        return len(self.marks) == 2 and ("." in self.digits or "," in self.digits)

    def value(self, mark: str, shift: int = 0) -> float:
        """The number times 10 ** shift."""
        whole, _, fraction = self.digits.partition(mark)
        if not whole.isdigit():
            whole = re.sub(r"\D", "", whole)
        return float(f"{self.sign}{whole}.{fraction}e{self.exponent + shift}")


def _decimal_marks(digits: str) -> str:
    if digits.isdigit():
        return ".,"
    return "." * _is_spelled_with(digits, ".") + "," * _is_spelled_with(digits, ",")


def _is_spelled_with(digits: str, mark: str) -> bool:
    whole, _, fraction = digits.partition(mark)
    return (not fraction or fraction.isdigit()) and (not whole or whole.isdigit() or bool(_GROUPED.fullmatch(whole)))


def is_blank(cell: str) -> bool:
    return cell.lower() in _NO_VALUE


def parse_quantity(cell: str) -> Quantity | None:
    if len(cell) > _LONGEST_CELL:
        return None
    match = _QUANTITY.fullmatch(cell) or _QUANTITY.fullmatch(_without_spreadsheet_marks(cell))
    if not match:
        return None
    sign, digits, exponent, unit = match.groups()
    marks = _decimal_marks(digits)
    return Quantity(sign, digits, int(exponent or 0), unit, marks) if marks else None


def _without_spreadsheet_marks(cell: str) -> str:
    """Undo '1.5 and ="1.5", which keep a number as text, and the negative forms (1.5) and 1.5-."""
    cell = cell.removeprefix("=").strip("\"'")
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def split_heading(heading: str) -> tuple[str, str]:
    """Name and unit. Round brackets may hold an argument, as in db(s21), so they count only around a known unit."""
    heading = " ".join(heading.split())
    if len(heading) > _LONGEST_CELL:
        return heading, ""
    if match := _BRACKETED_UNIT.fullmatch(heading):
        unit = (match[2] or match[3] or "").strip()
        if not re.fullmatch(r"\d+, ?\d+", unit):  # S[2,1] is an index
            return match[1].rstrip(" ,_"), "" if unit in ("-", "1") else unit
    if match := _TRAILING_UNIT.fullmatch(heading):
        return match[1], match[2]
    return heading, ""


def as_unit(cell: str) -> str | None:
    """The unit that a cell of a row of units gives, or None if it is no such cell."""
    name, unit = split_heading(cell)
    if not name or cell in ("-", "1"):
        return unit
    return cell if re.fullmatch(_UNIT, cell) else None


def split_prefix(unit: str) -> tuple[int, str]:
    """The power of ten and the base unit; 'mhz' is megahertz, as in Touchstone."""
    lower = unit.lower()
    if lower.endswith("hz") and lower[:-2] in ("", "k", "m", "g", "t"):
        return _PREFIXES[lower[:-2].upper()], "hz"
    if lower.startswith(("db", "deg", "°", "rad")):
        return 0, "deg" if lower.startswith("deg") or lower == "°" else lower
    prefix = unit[:1] if unit[:1] in _PREFIXES else ""
    base = unit.removeprefix(prefix)
    return _PREFIXES[prefix], "ohm" if base.lower() in ("ohm", "ohms", "ω") else base
