"""Touchstone 1 and 2 files as measurements.

scikit-rf decodes the matrices, from text that is first checked and rewritten in the one dialect that it reads
rightly. It never sees a user's path, because `skrf.Network(path)` would try to unpickle the file.
"""

from __future__ import annotations

import io
import re
from pathlib import Path

import numpy as np

from netopt.errors import Place
from netopt.files import read_text
from netopt.measured.characters import MAX_BYTES
from netopt.measured.network import STANDARD_REFERENCE, Measurement, Noise
from netopt.measured.touchstone_references import is_version_2, port_resistances, to_common_reference
from netopt.measured.touchstone_rows import (
    NOISE_COLUMNS,
    Numbers,
    Rows,
    group_rows,
    infer_ports,
    parse_numbers,
    split_off_noise,
    sweep_order,
)
from netopt.measured.touchstone_syntax import MAX_PORTS, UNITS, Line, Sections, split_sections

_MAX_S = 1e12
_MAX_FREQUENCY = 1e21  # Hz; lets a file in hertz that is marked GHz through to a warning that says so
_OPTICAL = 1e15  # Hz
_REPEATABILITY = 0.05  # how far S may differ where two segments of a sweep share a frequency
_HIGH_RN = 3.0  # normalized; transistors lie well below


def read_touchstone(path: Path, cited_at: Place | None = None) -> Measurement:
    """The network in a file. `cited_at` is where a netlist names the file."""
    extension = re.fullmatch(r"\.[syzhg]([0-9]{1,9})p", path.suffix.lower())
    return parse_touchstone(read_text(path, MAX_BYTES, cited_at), str(path), int(extension[1]) if extension else None)


def parse_touchstone(text: str, name: str, ports: int | None = None) -> Measurement:
    """The network in Touchstone text. Without `ports`, the keywords or the layout of the rows give their number."""
    sections = split_sections(text, name)
    numbers = parse_numbers(sections, sections.network)
    _check_header(sections, numbers)
    ports = _port_count(sections, numbers, ports)
    if ports == 2 and not is_version_2(sections) and not sections.noise:
        numbers, noise_numbers = split_off_noise(numbers)
    else:
        noise_numbers = parse_numbers(sections, sections.noise)
    rows = _network_rows(sections, numbers, ports)
    warnings: list[Line] = []
    with np.errstate(all="ignore"):  # what overflows is refused below, with its line
        matrices = _decode(sections, rows, ports)
        s, reference = to_common_reference(sections, rows, matrices, warnings)
        _require(sections, rows, np.abs(s).max(axis=(1, 2)) < _MAX_S, "this row gives no finite S-parameters")
        frequency, kept = _sweep(sections, rows, s, warnings)
        noise = _noise(sections, noise_numbers, ports, warnings)
    warnings += _doubts(sections, frequency, matrices)
    texts = tuple(f"{Place(name, line)}: {cause}" for line, cause in warnings)
    return Measurement(name, frequency, np.ascontiguousarray(s[kept]), reference, noise, texts)


def _check_header(sections: Sections, numbers: Numbers) -> None:
    if not sections.network:
        raise sections.error(0, "there are no network data", "A Touchstone file has a row for each frequency.")
    if not sections.option_line:
        example = "# Hz S RI R 50" if numbers.values[0] >= 1e3 else "# GHz S MA R 50"
        cause = "there is no option line, so the frequency unit and the number format are unknown"
        raise sections.error(int(numbers.lines[0]), cause, f"Put one before the data, such as '{example}'.")
    if sections.options.bare_r and not sections.impedances and "Reference" not in sections.keywords:
        raise sections.error(sections.option_line, "there is no resistance after R", "Write, for example, 'R 50'.")
    if sections.keywords and "Version" not in sections.keywords and sections.options.parameter != "s":
        cause = "there are keywords but no [Version], so it is unknown whether the values are normalized"
        raise sections.error(sections.option_line, cause, "Start the file with '[Version] 2.0'.")


def _port_count(sections: Sections, numbers: Numbers, expected: int | None) -> int:
    declared = sections.count("Number of Ports")
    line = int(numbers.lines[0]) if declared is None else sections.keywords["Number of Ports"].number
    ports = next((count for count in (declared, expected, infer_ports(numbers)) if count is not None), None)
    if ports is None:
        remedy = "Start each frequency on a new line with N x N pairs of numbers, or name the file .s1p, .s2p, ..."
        raise sections.error(line, "the number of ports cannot be told from this row", remedy)
    if not 1 <= ports <= MAX_PORTS:
        raise sections.error(line, f"the number of ports must be from 1 to {MAX_PORTS}, not {ports}")
    if expected not in (None, ports):
        raise sections.error(line, f"the file declares {ports} ports where {expected} are expected", "Check its name.")
    return ports


def _matrix_format(sections: Sections) -> str:
    return sections.choice("Matrix Format", ("full", "lower", "upper"))


def _network_rows(sections: Sections, numbers: Numbers, ports: int) -> Rows:
    entries = ports**2 if _matrix_format(sections) == "full" else ports * (ports + 1) // 2
    # Unless a declared count checks the result, lines must hold whole pairs: three rows of a
    # one-port would otherwise pass for one row of a two-port.
    in_pairs = "Number of Frequencies" not in sections.keywords
    rows = group_rows(sections, numbers, 1 + 2 * entries, f"a {ports}-port", in_pairs)
    _check_count(sections, "Number of Frequencies", len(rows.lines))
    if sections.options.format == "ma":
        cause = "a magnitude is negative, so the data are not in the option line's format (MA)"
        _require(sections, rows, rows.values[:, 1::2].min(axis=1) > -0.01, cause, "Write DB or RI there.")
    return rows


def _check_count(sections: Sections, keyword: str, found: int) -> None:
    if (declared := sections.count(keyword)) not in (None, found):
        cause = f"[{keyword}] is {declared}, but the file holds {found}"
        raise sections.error(sections.keywords[keyword].number, cause, "Check that the file is whole.")


def _require(sections: Sections, rows: Rows, sound: np.ndarray, cause: str, remedy: str = "") -> None:
    if not sound.all():
        raise sections.error(int(rows.lines[np.argmin(sound)]), cause, remedy)


def _decode(sections: Sections, rows: Rows, ports: int) -> np.ndarray:
    """The matrices (F, N, N) as written. They are passed as S, since scikit-rf misreads version 1 Y, H and G."""
    from skrf.io.touchstone import Touchstone

    order = sections.choice("Two-Port Data Order", ("21_12", "12_21"))
    stream = io.StringIO()
    stream.name = "data.ts"
    stream.write(
        f"[Version] 2.0\n# Hz S {sections.options.format} R 50\n[Number of Ports] {ports}\n"
        # A triangle has no order, and with 21_12 scikit-rf would leave S21 unset.
        f"[Two-Port Data Order] {order if _matrix_format(sections) == 'full' else '12_21'}\n"
        f"[Matrix Format] {_matrix_format(sections)}\n[Network Data]\n"
    )
    stream.writelines(" ".join(map(repr, row.tolist())) + "\n" for row in rows.values)
    stream.seek(0)
    return Touchstone(stream).s


def _sweep(sections: Sections, rows: Rows, values: np.ndarray, warnings: list[Line]) -> tuple[np.ndarray, np.ndarray]:
    """Strictly rising frequencies in hertz, and the rows that they belong to."""
    frequency = rows.values[:, 0] * UNITS[sections.options.unit]
    sound = (frequency < _MAX_FREQUENCY) & ((frequency > 1e-12) | (frequency <= 0))
    _require(sections, rows, sound, "the frequency is out of all range", "Check the unit in the option line.")
    kept, repeats = sweep_order(sections, rows)
    if len(repeats):
        change = np.abs(values[repeats] - values[repeats - 1]) / np.maximum(np.abs(values[repeats]), 1)
        close = change.reshape(len(repeats), -1).max(axis=1) <= _REPEATABILITY
        repeated = Rows(rows.values[repeats], rows.lines[repeats])
        _require(sections, repeated, close, "the frequency is repeated with other values", "Remove one of the rows.")
        if change.any():
            warnings.append(Line(int(repeated.lines[0]), "a frequency is repeated; its first row is used"))
    return frequency[kept], kept


def _noise(sections: Sections, numbers: Numbers, ports: int, warnings: list[Line]) -> Noise | None:
    if not len(numbers.lines):
        _check_count(sections, "Number of Noise Frequencies", 0)
        return None
    if ports != 2:
        raise sections.error(int(numbers.lines[0]), f"noise data need 2 ports, not {ports}")
    rows = group_rows(sections, numbers, NOISE_COLUMNS, "a row of noise data")
    _check_count(sections, "Number of Noise Frequencies", len(rows.lines))
    # Gamma is in magnitude and angle whatever the option line says. Rn is normalized in version 1 only.
    _, nf_min_db, magnitude, angle, rn = rows.values.T
    resistance = (sections.options.resistance or (STANDARD_REFERENCE,))[0]
    if port_resistances(sections, ports)[0] != resistance:
        cause = f"the optimum reflection is taken against the option line's {resistance:g} ohm, not [Reference]"
        warnings.append(Line(int(rows.lines[0]), cause))
    gamma = magnitude * np.exp(1j * np.radians(angle))
    y_opt = (1 - gamma) / (1 + gamma) / resistance
    rn = rn if is_version_2(sections) else rn * resistance
    sound = (nf_min_db >= 0) & (nf_min_db < 200) & (np.abs(magnitude) <= 1) & (rn >= 0) & (rn < _MAX_S)
    sound &= np.abs(1 + gamma) > 1e-9
    if not sound.all():
        cause = "the noise data are left out: they need NFmin >= 0 dB, |Gamma opt| <= 1 and Rn >= 0"
        warnings.append(Line(int(rows.lines[np.argmin(sound)]), cause))
        return None
    frequency, kept = _sweep(sections, rows, np.stack([nf_min_db, gamma, rn], axis=1), warnings)
    noise = Noise(frequency, nf_min_db[kept], y_opt[kept], rn[kept])
    warnings += _noise_doubts(sections, noise, resistance, rows.lines[kept])
    return noise


def _noise_doubts(sections: Sections, noise: Noise, resistance: float, lines: np.ndarray) -> list[Line]:
    # A real two-port has 4 Rn Gopt >= Fmin - 1, and a transistor at most about twice that.
    spread, excess = 4 * noise.rn * noise.y_opt.real, 10 ** (noise.nf_min_db / 10) - 1
    if not is_version_2(sections) and np.all((noise.rn > _HIGH_RN * resistance) & (spread > 10 * excess)):
        cause = (
            f"Rn is read as {noise.rn[0]:g} ohm, which is suspiciously high; if the file gives it in ohms, "
            f"divide that column by {resistance:g}"
        )
        return [Line(int(lines[0]), cause)]
    impossible = spread < 0.5 * excess  # vendors' smoothed and rounded tables miss the bound by less
    if impossible.any():
        cause = "Rn is too small for this NFmin and Gamma opt to be physical; check its unit"
        return [Line(int(lines[impossible][0]), cause)]
    return []


def _doubts(sections: Sections, frequency: np.ndarray, matrices: np.ndarray) -> list[Line]:
    """What is legal, but probably not what the user takes it for."""
    doubts = []
    if frequency[-1] > _OPTICAL:
        doubts.append(Line(sections.option_line, f"the data reach {frequency[-1]:g} Hz; check the frequency unit"))
    if sections.says("not renormalized") and not sections.impedances:
        doubts.append(Line(0, "the header says 'not renormalized' but no port impedances follow; R is taken as true"))
    if matrices.shape[-1] != 2 or sections.options.parameter != "s":
        return doubts
    blank = (np.abs(matrices) < 1e-9).all(axis=0)
    if blank[:, 1].all() and not blank[0, 0]:
        cause = "S12 and S22 are zero throughout, as in a one-path measurement; the results hold only if that is true"
        doubts.append(Line(0, cause))
    unordered = is_version_2(sections) and "Two-Port Data Order" not in sections.keywords
    if unordered and not np.allclose(matrices, matrices.mT):
        doubts.append(Line(0, "there is no [Two-Port Data Order]; S21 is taken to come before S12"))
    return doubts
