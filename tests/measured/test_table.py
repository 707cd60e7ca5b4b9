import random

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from netopt.errors import InputError
from netopt.measured.table import read_table


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "t.csv")

    return read


HEADER = "Freq (MHz),Gain (dB)\n"
DATA = "900,-1.25\n1500.5,3\n"
SAME_TABLE = [
    HEADER + DATA,
    "Freq [MHz];Gain [dB];\r\n900;-1,25;\r\n1500,5;3;\r\n",
    "sep=|\nFreq/MHz|Gain in dB\n900|\u22121.25\n1500.5|+3\n",
    "Freq_MHz\tGain dB\n9.0E+02\t-1,25\n1.500,5\t3\n",
    'Amplifier 2,,\nMay 2024,,\n,,\n,Freq (MHz),Gain (dB)\n\n,900,-1.25\n,,\n,"1,500.50",3\n',
    "Freq;Gain\nMHz;dB\n900;-1,25\n1\u202f500,5;3\n",
    "Freq;Gain\n[MHz];(dB)\n900;(1.25)\n1'500.5;3\n",
    "!CSV A.01.01\n!Keysight,N5242A,1,2\n\nBEGIN CH1_DATA\nFreq(MHz),Gain(dB)\n" + DATA + "END\n\n",
    "# Version 1.00\n#\nFreq[MHz];Gain[dB];\n9.000000E+002;-1.250000E+000;\n1.500500E+003;3.000000E+000;\n",
    "Type;ZNB;\nPoints;2;\nSpan;900;1500,5\nFreq (MHz);Gain (dB)\n900;-1,25\n1500,5;3\n",
    "# made by savetxt\n# Freq(MHz) Gain(dB)\n900 -1.25\n1500.5 3\n",
    "Freq (MHz)   Gain (dB)\n----  ----\n  900   -1,25\n 1500,5   3\n",
    "Freq,Gain\n900 MHz,-1.25 dB\n1.5005GHz,3 dB\n",
    '"Freq\n(MHz)","Gain\n(dB)"\n"900", "-1.25"\n="1500.5",\'3\n',
    HEADER + "900,-1.25\n# retuned\n" + HEADER + "1500.5,3\n",
    '12" cable\n' + HEADER + DATA,
]


@pytest.mark.parametrize("text", SAME_TABLE)
def test_one_table_saved_in_many_ways(read, text):
    table = read(text)
    found = [(column.name, column.unit, column.values.tolist()) for column in table.columns]
    assert found == [("Freq", "MHz", [900, 1500.5]), ("Gain", "dB", [-1.25, 3])]
    assert not table.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert [column.unit for column in read("t (µs)\tphase (°)\n1\t2\n", encoding).columns] == ["µs", "°"]


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ("db(s21)", "db(s21)", ""),
        ("dB(S(2,1))", "dB(S(2,1))", ""),
        ('"dB(S(2,1)) []"', "dB(S(2,1))", ""),
        ("S[2,1]", "S[2,1]", ""),
        ("S21 Log Mag(dB)", "S21 Log Mag", "dB"),
        ("group_delay", "group_delay", ""),
        ("group_delay_ns", "group_delay", "ns"),
        ("re:Trc1_S21", "re:Trc1_S21", ""),
    ],
)
def test_headings(read, heading, name, unit):
    column = read(f"f,{heading}\n1,2\n").columns[1]
    assert (column.name, column.unit) == (name, unit)


def test_blanks_line_numbers_and_missing_header(read):
    table = read("f,a,b\n1,,\nn/a,5,6\n\n3,#N/A,7\n4,9.91E37\n")
    assert table.lines.tolist() == [2, 3, 5, 6]
    assert_array_equal(table.columns[1].values, [np.nan, 5, np.nan, np.nan])
    assert read("f,a\nNaN,1\n2,3\n").lines.tolist() == [2, 3]
    assert [column.name for column in read("1,2\n3,4\n").columns] == ["column 1", "column 2"]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("f,a\n1.500,1\n", [1.5]),
        ("f;a\n1,500;1\n", [1.5]),
        ("f;a\n1.500;0.5\n", [1.5]),
        ("f;a\n1.500;1\n1.000.000;1\n", [1500, 1e6]),
        ("f\ta\n1,500\t1\n2,25\t1\n", [1.5, 2.25]),
        ("f,a\n900,1\n1.5k,1\n2G,1\n", [900, 1500, 2e9]),
        ("f (GHz),a\n900 mhz,1\n2,1\n", [0.9, 2]),
    ],
)
def test_numbers_settled_by_their_neighbours(read, text, values):
    assert read(text).columns[0].values.tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + DATA + "Mean,0.875\n", "t.csv:4: the table ends before 'Mean'"),
        ("part,f,a\nA,1,2\nB,3,4\n", "t.csv:2: 'A' in 'part' is not a number; that column is left out"),
        ("f;a\n1.500;0,5\n2.000;1\n", "t.csv:2: '1.500' is read as 1500"),
    ],
)
def test_warnings(read, text, message):
    table = read(text)
    assert (len(table.columns), len(table.lines)) == (2, 2)
    assert message in table.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "t.csv: there is no row with two numbers"),
        ("f\ta\n1,500\t1\n", "t.csv:2: '1,500' in 'f' is ambiguous: 1.500 or 1500"),
        ("f;a\n1.500;1\n", "t.csv:2: '1.500' in 'f' is ambiguous"),
        (HEADER + "900,-1,25\n", "t.csv:2: this row has 3 cells, but the table has 2"),
        (HEADER + "9O0,1\n" + DATA, "t.csv:2: it is unclear whether this row is the header or data"),
        (HEADER + "800,oops\n" + DATA, "t.csv:2: 'oops' in 'Gain' is not a number"),
        (HEADER + DATA + "16O0,1\n", "t.csv:4: '16O0' in 'Freq' is not a number"),
        (HEADER + DATA + "1600,#DIV/0!\n", "t.csv:4: '#DIV/0!' in 'Gain'"),
        (HEADER + DATA + "1600,1e999\n", "t.csv:4: a number in 'Gain' is too large"),
        (HEADER + DATA + "1600,1 ns\n", "t.csv:4: this cell has the unit 'ns'"),
        (HEADER + DATA + "END\nBEGIN CH2\n" + HEADER + DATA, "t.csv:4: 'END' is not a number, and more data follow"),
        ("f,a\n1 GHz,1\n900,1\n", "t.csv:3: this cell has no unit"),
        ("f (GHz),a\nMHz,dB\n1,2\n", "t.csv:2: the unit 'MHz' contradicts 'f (GHz)'"),
        ("f a b\n1 2 3\n4 6\n", "t.csv:3: this row has 2 cells for 3 columns"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert message in str(refusal.value)


PIECES = [*"\n\n\t  !#[](),,;.-e01\"'", "1e308", "nan", "GHz", "END", "sep=", "²", "٣", "K", "İ", ""]


@pytest.mark.parametrize("seed", range(2))
def test_damaged_tables_are_refused_or_consistent(read, seed):
    rng = random.Random(seed)
    for _ in range(700):
        text = rng.choice(SAME_TABLE)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 0, 1, 2, 9]) :]
        try:
            table = read(text)
        except InputError as error:
            assert error.place.file.endswith("t.csv")
            continue
        assert table.columns, text
        assert all(len(column.values) == len(table.lines) for column in table.columns), text
