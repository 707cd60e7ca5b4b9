import io
import pickle
import random
from pathlib import Path

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

from netopt.errors import InputError
from netopt.measured.touchstone import parse_touchstone, read_touchstone

PROBES = Path(__file__).parent / "probes"
OPTIONS = "# GHz S RI R 50\n"
TWO_PORT = "# GHz S MA R 50\n1 .9 -20 3 150 .04 70 .6 -10\n2 .8 -40 2.8 130 .06 60 .5 -20\n"
NOISE = "1 0.7 0.6 70 0.4\n2 0.9 0.5 90 0.3\n"


def version_2(ports, data, keywords="", options=OPTIONS):
    return f"[Version] 2.0\n{options}[Number of Ports] {ports}\n{keywords}[Network Data]\n{data}\n[End]\n"


def pairs(matrix):
    return " ".join(f"{x.real!r} {x.imag!r}" for x in np.ravel(matrix).astype(complex).tolist())


def random_matrices(ports, count=3):
    rng = np.random.default_rng(ports)
    return 0.2 * (rng.normal(size=(count, ports, ports)) + 1j * rng.normal(size=(count, ports, ports)))


@pytest.mark.parametrize(
    ("name", "hertz", "reference", "s"),
    [
        ("decimal_comma.s1p", 100.5e6, 50, [[0.5 - 0.25j]]),
        ("g_v1.s2p", 1e9, 50, [[-0.2, 0.4], [0.4, 0.2]]),
        ("h_v1.s2p", 1e9, 50, [[0.2, 0.4], [0.4, -0.2]]),
        ("lower_2port.ts", 1e9, 50, [[0.1, 0.7], [0.7, 0.2]]),
        ("option_no_format.s1p", 1e8, 75, [[0.5]]),
        ("option_order.s1p", 1e8, 75, [[0.5]]),
        ("y_v1.s1p", 1e9, 50, [[0]]),
    ],
)
def test_probes(name, hertz, reference, s):
    data = read_touchstone(PROBES / name)
    assert (data.frequency.tolist(), data.reference, data.warnings) == ([hertz], reference, ())
    assert_allclose(data.s[0], s, atol=1e-12)


def test_truncated_probe():
    with pytest.raises(InputError, match=r"truncated.ts:5: .* is 3, but the file holds 2"):
        read_touchstone(PROBES / "truncated.ts")


@pytest.mark.parametrize("ports", [1, 2, 3, 4, 5, 9])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
def test_reads_what_scikit_rf_writes_and_infers_the_ports(ports, form):
    network = skrf.Network(f=[1e9, 2e9, 3e9], f_unit="Hz", s=random_matrices(ports), z0=75, name="n")
    data = parse_touchstone(network.write_touchstone(return_string=True, form=form), "n")
    assert data.reference == 75
    assert_allclose(data.s, network.s, atol=1e-12)


@pytest.mark.parametrize("definition", ["power", "pseudo", "traveling"])
def test_port_impedances_in_comments(definition):
    z0 = [[30 - 10j, 70 + 5j], [35 - 8j, 60 + 9j], [40, 55 - 20j]]
    network = skrf.Network(f=[1, 2, 3], f_unit="Hz", s=random_matrices(2), z0=z0, s_def=definition, name="n")
    data = parse_touchstone(network.write_touchstone(return_string=True, write_z0=True), "n")
    assert_allclose(data.s, skrf.network.z2s(network.z, 50), atol=1e-10)
    assert (data.reference, data.warnings) == (50, ())


@pytest.mark.parametrize(
    "comment",
    ["\n! Gamma ! 1 2\n! Port Impedance100 0\n", " ! Port Impedance 100 0", "\n! Gamma 1 2 ! Port Impedance 100\n! 0"],
)
def test_port_impedance_layouts_and_conflict_with_r(comment):
    data = parse_touchstone(f"{OPTIONS}1 0 0{comment}", "x")
    assert data.reference == 100
    assert "not the stated 50 ohm" in data.warnings[0]


@pytest.mark.parametrize("parameter", "zyhg")
def test_version_2_parameters_with_unequal_references(parameter):
    network = skrf.Network(f=[1], f_unit="GHz", s=random_matrices(2, 1), z0=50)
    matrix = np.linalg.inv(network.h) if parameter == "g" else getattr(network, parameter)
    keywords = "[Two-Port Data Order] 12_21\n[Reference] 20\n300\n"
    data = parse_touchstone(version_2(2, "1 " + pairs(matrix), keywords, f"# GHz {parameter} RI\n"), "x")
    assert_allclose(data.s, network.s, atol=1e-12)


def test_version_1_z_is_normalized_and_references_may_be_per_port():
    assert parse_touchstone("# Z RI R 75\n1 3 0", "x").s[0, 0, 0] == pytest.approx(0.5)
    assert_allclose(parse_touchstone("# RI R 50 150\n1 0 0 0 0 0 0 0 0", "x").s[0], [[0, 0], [0, 0.5]], atol=1e-15)


@pytest.mark.parametrize(("form", "values"), [("Lower", "1 2 4 3 5 6"), ("Upper", "1 2 3 4 5 6")])
def test_triangles(form, values):
    text = version_2(3, "1 " + pairs(np.array(values.split(), float)), f"[Matrix Format] {form}\n")
    assert_allclose(parse_touchstone(text, "x").s[0], [[1, 2, 3], [2, 4, 5], [3, 5, 6]])


def test_mixed_mode_becomes_single_ended():
    network = skrf.Network(f=[1], f_unit="GHz", s=random_matrices(4, 1), z0=50)
    mixed = network.copy()
    mixed.se2gmm(p=2)
    for parameter in "sz":
        order = "[Mixed-Mode Order] D1,2 D3,4 C1,2 C3,4\n"
        text = version_2(4, "1 " + pairs(getattr(mixed, parameter)), order, f"# GHz {parameter} RI R 50\n")
        assert_allclose(parse_touchstone(text, "x").s, network.s, atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "#mhz s ri r50\n1500 0.5 -0.25",
        "# R 50 Ohm RI KHZ ! note\r\n1.5E+6\t.5\t\u22120.25 ! note\r\n",
        OPTIONS + "1,5 0,5 -0,25",
        OPTIONS + "1,5;0,5;-0,25;",
        OPTIONS + "1.5,0.5,-0.25",
        OPTIONS + "1.5, 0.5, -0.25,\n,,\n",
        OPTIONS + "1.5D0\u00a05d-1 -2.5D-1",
        OPTIONS + OPTIONS + "1.5\n0.5 -0.25\n1.5 0.5 -0.25",
        "! Port impedance 75 0\n! Gamma\n" + OPTIONS + "1.5 0.5 -0.25\n! Port impedance is 50 ohm",
        version_2(1, "1.5 0.5 -0.25", "[Begin Information]\n[Any] 1\n2\n[End Information]\n").lower(),
    ],
)
def test_spellings(text):
    data = parse_touchstone(text, "x")
    assert (data.frequency.tolist(), data.s.tolist(), data.reference) == ([1.5e9], [[[0.5 - 0.25j]]], 50)
    assert not data.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_upper_case_extension(tmp_path, encoding):
    (tmp_path / "A.S2P").write_text("! 25 °C\n" + TWO_PORT, encoding=encoding)
    assert_allclose(abs(read_touchstone(tmp_path / "A.S2P").s[0]), [[0.9, 0.04], [3, 0.6]])


def test_a_pickle_is_not_loaded(tmp_path):
    (tmp_path / "a.s1p").write_bytes(pickle.dumps(skrf.Network(f=[1], f_unit="Hz", s=[0.5])))
    with pytest.raises(InputError):
        read_touchstone(tmp_path / "a.s1p")


def test_minus_infinity_decibels_and_a_falling_sweep():
    data = parse_touchstone("# DB\n3 -inf 0\n2 -20 0\n1 0 0", "x")
    assert data.frequency.tolist() == [1e9, 2e9, 3e9]
    assert_allclose(data.s.ravel(), [1, 0.1, 0])


def test_noise_agrees_with_scikit_rf_in_both_versions():
    stream = io.StringIO(TWO_PORT + NOISE)
    stream.name = "a.s2p"
    expected = skrf.Network(stream).noise / (4 * skrf.constants.K_BOLTZMANN * 290)
    in_ohms = TWO_PORT.partition("\n")[2] + "[Noise Data]\n1 0.7 0.6 70 20\n2 0.9 0.5 90 15"
    for text in (TWO_PORT + NOISE, version_2(2, in_ohms, "[Two-Port Data Order] 21_12\n", "#\n")):
        data = parse_touchstone(text, "x")
        assert_allclose(data.noise_at([1e9, 2e9]), expected, rtol=1e-9)
        assert not data.warnings


@pytest.mark.parametrize(
    ("text", "gigahertz"),
    [
        (TWO_PORT + "2 0.7 0.6 70 0.4", [2]),
        (TWO_PORT + "3 0.7 0.6 70 0.4\n4 0.7 0.6 70 0.4", [3, 4]),
        (TWO_PORT.replace(" .0", "\n .0") + NOISE, [1, 2]),
    ],
)
def test_where_noise_starts(text, gigahertz):
    data = parse_touchstone(text, "x")
    assert (len(data.frequency), (data.noise.frequency / 1e9).tolist()) == (2, gigahertz)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OPTIONS + "1 .9 0 .1 0 0 0 0 0", "x: S12 and S22 are zero"),
        (TWO_PORT + "1 0.7 0.6 70 20", "x:4: Rn is read as 1000 ohm"),
        (TWO_PORT + "1 0.7 0.6 70 0.008", "x:4: Rn is too small"),
        (TWO_PORT + "1 0.7 1.6 70 0.4", "x:4: the noise data are left out"),
        (OPTIONS + "1 .5 0\n1 .501 0\n2 .5 0", "x:3: a frequency is repeated"),
        (OPTIONS + "1e9 .5 0", "check the frequency unit"),
        ("!Data is not renormalized\n# GHz S MA\n1 .5 0", "no port impedances follow"),
        (version_2(2, "1 0 0 2 0 0 0 .1 0"), "no [Two-Port Data Order]"),
    ],
)
def test_warnings(text, message):
    (warning,) = parse_touchstone(text, "x").warnings
    assert message in warning


@pytest.mark.parametrize(
    ("text", "ports", "message"),
    [
        ("", 1, "x: there are no network data"),
        ("1e7 -0.8 0.1", 1, "x:1: there is no option line"),
        ("# GHz S RI R\n1 0 0", 1, "x:1: there is no resistance"),
        ("# GHz S RI R 0\n1 0 0", 1, "x:1: a reference resistance must be"),
        ("# GHz MHz\n1 0 0", 1, "x:1: the option line has both"),
        ("# GHz S XY\n1 0 0", 1, "x:1: unknown word 'xy'"),
        ("# H\n1 0 0", 1, "x:1: H-parameters need 2 ports"),
        ("# MA\n1 -20 45", 1, "x:2: a magnitude is negative"),
        ("# Z RI\n1 1 0\n2 -1 0", 1, "x:3: this row gives no finite"),
        ("# DB\n1 9999 0", 1, "x:2: this row gives no finite"),
        (OPTIONS + "1 0 0\n# MHz\n2 0 0", 1, "x:3: this option line contradicts"),
        (OPTIONS + "1 0 0\n2 0 0\n3 0 0", 2, "x:2: this row has 3 numbers, but a 2-port needs 9"),
        (OPTIONS + "1 0 0 0 0\n2 0 0 0 0", 2, "x:2: this row has 5 numbers"),
        (OPTIONS + "1 0 0 0 0", None, "x:2: the number of ports cannot be told"),
        (OPTIONS + "1 0 nan", 1, "x:2: 'nan' is not a number"),
        (OPTIONS + "1 0 1_0", 1, "x:2: '1_0' is not a number"),
        (OPTIONS + "1 0 1e999", 1, "x:2: a number is too large"),
        (OPTIONS + "1,000 0.5 0", 1, "x:2: '1,000' is ambiguous"),
        (OPTIONS + "-1 0 0", 1, "x:2: the frequency is negative"),
        (OPTIONS + "1 0 0\n1 .5 0", 1, "x:3: the frequency is repeated"),
        (OPTIONS + "1 0 0\n! Port Impedance 30 0\n2 0 0", 1, "x:4: this row needs a '! Port Impedance'"),
        (OPTIONS + "1 0 0\n! Port Impedance nan 0", 1, "x:3: 'nan' is not a number"),
        (OPTIONS + "1 0 0 1 0 1 0 0 0\n! Port Impedance 50 0 9 0 9 0 50 0", 2, "x:3: the port impedances form a"),
        (TWO_PORT, 1, "x:2: this row has 9 numbers, but a 1-port needs 3"),
        (TWO_PORT + "1.5 .8 -40 2.8 130 .06 60 .5 -20", 2, "x:4: the frequency 1.5 is out of order"),
        (TWO_PORT + "3 .8 -40 2.8 130", 2, "x:4: this row has 5 numbers"),
        (TWO_PORT + "1 .7 .6 70 .4\n2 .7 .6 70", 2, "x:5: this row has 4 numbers, but a row of noise data"),
        (version_2(1, "1 0 0"), 2, "x:3: the file declares 1 ports"),
        (version_2(10**9, "1 0 0"), None, "x:3: the number of ports must be from 1 to 1000"),
        (version_2(1, "1 0 0", "[Reference] 50 75\n"), None, "x:4: 2 reference resistances"),
        (version_2(1, "1 0 0", "[Number of Noise Frequencies] 2\n"), None, "x:4: [Number of Noise Frequencies] is 2"),
        (version_2(1, "1 0 0", "[Refrence] 75\n"), None, "Did you mean 'Reference'"),
        (version_2(2, "1" + " 0" * 8, "[Mixed-Mode Order] D1,2 S1\n"), None, "x:4: [Mixed-Mode Order] must name"),
        (version_2(1, "1 0 0") + "2 0 0", None, "x:7: there is more after [End]"),
        pytest.param("\n" * 5_000_001, 1, "limit of 5000000 lines", id="many lines"),
        pytest.param("1 " * 500_001, 1, "x:1: this line has more than the limit", id="long line"),
    ],
)
def test_refusals(text, ports, message):
    with pytest.raises(InputError) as refusal:
        parse_touchstone(text, "x", ports)
    assert message in str(refusal.value)


SEEDS = [
    TWO_PORT + NOISE,
    OPTIONS + "0 1 0\n! Port Impedance 30 -1\n2 .5 .1\n! Port Impedance 31 -2\n3 0 0\n! Port Impedance 32 0\n",
    version_2(2, "1 0 0 1 0 1 0 0 0\n[Noise Data]\n1 1 .5 9 20", "[Reference] 50 50\n[Mixed-Mode Order] D1,2 C1,2\n"),
    *(path.read_text() for path in sorted(PROBES.iterdir())),
]
PIECES = [*'\n\n  !#[],;.-e01"', "1e308", "1e-320", "-1", "inf", "Z", "DB", "R", "[Noise Data]", "²", "٣", "1e30"]


def damage(rng, text):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice([*PIECES, "", text[at : at + 20]]) + text[at + rng.choice([0, 0, 1, 2, 9]) :]
    return text


@pytest.mark.parametrize("seed", range(2))
def test_damaged_files_are_refused_or_usable(seed):
    rng = random.Random(seed)
    for _ in range(1500):
        text = damage(rng, rng.choice(SEEDS))
        try:
            data = parse_touchstone(text, "x", rng.choice([None, None, 1, 2]))
        except InputError as error:
            assert error.place.file == "x"
            continue
        frequency = np.linspace(0, 2 * data.frequency[-1], 7)
        assert np.all(np.diff(data.frequency) > 0), text
        assert np.isfinite(data.at(frequency, extrapolate=True)).all(), text
        assert data.noise is None or np.isfinite(data.noise_at(frequency, extrapolate=True)).all(), text
