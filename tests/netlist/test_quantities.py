import math
import random

import pytest
from support import design_of

from netopt import InputError
from netopt.netlist import dimensions as dim
from netopt.netlist.expressions import evaluate
from netopt.netlist.parser import parse_expression
from netopt.netlist.standard_values import series_between


def value(text, expected=None):
    return evaluate(parse_expression(text, {}, None, expected), {}.__getitem__)


@pytest.mark.parametrize(
    ("texts", "dimension", "wanted"),
    [
        (
            ["2.2 pF", "2.2pF", "2.2p", "2p2", "2p2F", "2.2 PF", "2.2 pf", "2.2e-12", "2200 fF", "2200f"],
            dim.FARAD,
            2.2e-12,
        ),
        (["4k7", "4.7K", "4.7 kΩ", "4.7 k\u2126", "4.7 kOhm", "4700 ohms", "4_700", "4700R", "4K7 ohm"], dim.OHM, 4700),
        (["4R7", "4.7 Ω", "4700 mohm", "4700m", "+4.7", "04.7"], dim.OHM, 4.7),
        (["1M", "1 Mohm", "1meg", "1 MEG", "1 megaohm"], dim.OHM, 1e6),
        (["1 µH", "1 μH", "1uH", "1 UH", "1000 nh", "0.001 mH", "1u", "1\u00a0µH"], dim.HENRY, 1e-6),
        (["1 ghz", "1 GHZ", "1G", "1000 mhz", "1000 MHz", "1E9", "1e+9 Hz", "1e6 kHz"], dim.HERTZ, 1e9),
        (["0.9 rad/s", "900 mrad/s"], dim.HERTZ, 0.9 / (2 * math.pi)),
        (["1 m", "1m", "1 M", "100 cm", "1000 MM", "1e6 um", "1 metre"], dim.METRE, 1),
        (["10 mil", "10 mils", "0.01 in", "254 µm"], dim.METRE, 254e-6),
        (["90", "90 deg", "90°", "(pi/2) rad", "pi rad / 2"], dim.DEGREE, 90),
        (["3 dBm", "-27 dBW"], dim.WATT, 10**0.3 / 1000),
        (["-10 dBm", "−10 dBm", "0.1 mW"], dim.WATT, 1e-4),
        (["40 mS", "40 ms", "40m", "0.04 mho"], dim.SIEMENS, 0.04),
        (["10 ns", "10 NS", "10 nS", "10n", "10 nsec"], dim.SECOND, 1e-8),
        (["5+50j", "5 + j50", "5+50i", "(5+50j) ohm", "5 ohm + 50j ohm", "5+j*50"], dim.OHM, 5 + 50j),
        (["100 pF/m", "1 pF/cm"], dim.FARAD / dim.METRE, 1e-10),
        (["290 K", "16.85 °C"], dim.KELVIN, 290),
        (["-2**2", "2^2 - 8", "1 - 2 - 3", "-16 / 2 / 2", "-2**3**0 * 2", "2 × −2", "-400%"], dim.PLAIN, -4),
    ],
)
def test_spellings_mean_the_same(texts, dimension, wanted):
    for text in texts:
        assert value(text, dimension) == pytest.approx(wanted, rel=1e-12), text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2,2 pF", "comma"),
        ("1 000", "unexpected '0'"),
        ("1.2.3", "unexpected"),
        ("900 mHz", "milli or mega"),
        ("1 MOHM", "milli or mega"),
        ("5m", "metres or milli"),
        ("1 GHx", "GHz"),
        ("2 pi", "needs its '\\*'"),
        ("1e999", "too large"),
        ("(1 + 2", "not closed"),
        ("1 +", "ends where"),
        ("sqr(2)", "sqrt"),
        ("nan", "not defined"),
        ("(" * 200 + "1" + ")" * 200, "nests deeper"),
        ("1+" * 400 + "1", "nests deeper"),
        ("1" * 20000, "longer than"),
    ],
)
def test_unclear_text_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        value(text)


def test_formatted_quantities_read_back():
    generator = random.Random(1)
    for dimension in (dim.HERTZ, dim.OHM, dim.SIEMENS, dim.FARAD, dim.METRE, dim.SECOND, dim.WATT, dim.DEGREE):
        for _ in range(60):
            number = generator.choice([-1, 1]) * 10 ** generator.uniform(-19, 16)
            text = dim.format_quantity(number, dimension, 12)
            assert value(text, dimension) == pytest.approx(number, rel=1e-11, abs=0), text


@pytest.mark.parametrize(
    ("field", "wanted"),
    [
        ("shunt_c: 2 * L1", "capacitance"),
        ("shunt_c: alias", "capacitance"),
        ("shunt_c: L1 + 1 pF", "cannot combine"),
        ("series_r: 3 dB", "impedance"),
        ("series_r: sin(L1)", "needs an angle"),
        ("series_l: 1j * L1", "must be real"),
        ("series_r: 1 / 0", "not finite"),
        ("series_r: sqrt(-1)", "must be real"),
    ],
)
def test_wrong_dimensions_are_refused(field, wanted):
    with pytest.raises(InputError, match=wanted):
        design_of(f"variables: {{L1: 2 nH}}\nparameters: {{alias: L1}}\ncircuit:\n  - {field}")


@pytest.mark.parametrize(
    "field",
    [
        "shunt_c: L1 / 2500",
        "shunt_c: L1 / (50 ohm)**2",
        "series_l: 50 / (2 * pi * 1 GHz)",
        "series_r: 0.01 * sqrt(f)",
        "shunt_c: 1 / ((2 * pi * 1 GHz)**2 * L1)",
        "line: {z0: 50, length: 3e8 / (4 * 1 GHz)}",
    ],
)
def test_bare_numbers_may_carry_any_unit(field):
    assert design_of(f"variables: {{L1: 2 nH}}\ncircuit:\n  - {field}").warnings == ()


def test_use_decides_what_m_means():
    design = design_of("""
        variables: {r: 5m, length: 5m}
        circuit: [{series_r: r}, {line: {z0: 50, length: 2 * length}}]
    """)
    assert design.values == {"r": 0.005, "length": 5}


def test_trigonometry_takes_angles_in_degrees_and_plain_numbers_in_radians():
    design = design_of("""
        f0: 1 GHz
        parameters: {theta: 30, tagged: 30 deg}
        variables: {a: sin(theta), b: sin(tagged), c: sin(pi / 6), d: sin(2 * tagged / 2)}
        circuit: [{line: {z0: 50, angle: theta}}]
    """)
    assert list(design.values.values()) == pytest.approx([0.5] * 4)


def test_pi_in_an_angle_is_warned_of():
    assert "taken in degrees" in design_of("f0: 1 GHz\ncircuit: [{line: {z0: 50, angle: pi / 2}}]").warnings[0]


def test_standard_series_match_the_published_tables():
    assert series_between("E12", 1, 9.9) == [1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2]
    assert series_between("E6", 2.2e-12, 1e-11) == [2.2e-12, 3.3e-12, 4.7e-12, 6.8e-12, 1e-11]
    assert series_between("E96", 480, 530) == [487, 499, 511, 523]
    assert series_between("E192", 900, 935) == [909, 920, 931]
