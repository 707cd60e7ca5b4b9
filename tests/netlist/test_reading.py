import random

import pytest
from support import ROOT, design_of

import netopt
from netopt import InputError

TEXT = """title: Filtre à 50 Ω
variables:
  L1: {start: 1 µH, min: 0.1 µH}  # ±
circuit:
  - series_l: L1
specs:
  - {response: gain, at: 1 MHz, min: -1 dB}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_read_alike(tmp_path, encoding, line_end):
    text = TEXT.replace("Ω", "ohm") if encoding == "cp1252" else TEXT
    (tmp_path / "a.yaml").write_bytes(text.replace("\n", line_end).encode(encoding))
    design = netopt.load(tmp_path / "a.yaml")
    assert design.values == {"L1": 1e-6}
    assert design.title.startswith("Filtre à")
    assert design.specs[0].place.line == 7


def test_keywords_in_any_letter_case():
    design = design_of("""
        Variables: {q: {Start: 2, MIN: 1}, Q: 3}
        Circuit: [{Series_R: {R: q + Q}}]
        SPECS: [{Response: dB(S21), At: 1 GHZ, Min: -1 DB, Hard: Yes}]
    """)
    assert netopt.check(design).specs[0].worst == pytest.approx(-0.42378598)


def test_yaml_typing_does_not_apply():
    design = design_of("variables: {no: 010, on: 1e-9}\ncircuit: [{series_r: no}, {series_l: on}]")
    assert design.values == {"no": 10, "on": 1e-9}


def test_anchors_merges_and_unquoted_commas():
    design = design_of("""
        variables: {a: &range {start: 2, min: 1, max: 9}, b: {<<: *range, start: 3}}
        circuit: [{series_r: max(a, b)}]
        specs: [{response: real(zin), at: 0, max: 60}]
    """)
    assert design.variables["b"].upper == 9
    assert netopt.check(design).specs[0].worst == 53


BODY = "circuit: [{series_r: 1}]\n"


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("", "1:1", "empty"),
        ("circuit:\n  - serie_l: 1 nH", "2:5", "Did you mean 'series_l'"),
        ("circuit:\n  - series_l: {l: 1 nH, qq: 3}", "2:25", "Did you mean 'q'"),
        ("circuit:\n  - series_l: {l: 1 nH, q: 3}", "2:28", "needs `f0`"),
        ("circuit:\n  - line: {z0: 50}", "2:5", "one of `angle`"),
        ("circuit:\n  - line: {z0: 50, delay: 1 ns, length: 1}", "2:5", "just one"),
        ("circuit:\n  - line: {z0: 50, delay: 1 ns, er: 2}", "2:37", "needs `length`"),
        ("circuit:\n  - line: {z0: 70,7, delay: 1 ns}", "2:16", "comma"),
        ("circuit:\n  - series_r: 1\n    shunt_r: 2", "3:5", "one block"),
        ("circuit:\n  - series_r:1", "2:5", "space after the colon"),
        ("circuit:\n  - series_r:", "2:5", "needs `r`"),
        ("circuit:\n\t- series_r: 1", "2:1", "tabs"),
        ("circuit:\n  - resistor: 1", "2:5", "network"),
        ("variables: {Z1: 1}\ncircuit:\n  - series_r: 2 * z1", "3:19", "Did you mean 'Z1'"),
        ("variable: {a: 1}\n" + BODY, "1:1", "Did you mean 'variables'"),
        ("variables:\n  a: 1\n  a: 2\n" + BODY, "3:3", "twice"),
        ("variables: {f: 1}\n" + BODY, "1:13", "reserved"),
        ("variables: {a: {start: 5, max: 2}}\n" + BODY, "1:13", "outside its bounds"),
        ("variables: {a: {start: 1 pF, max: 2 nH}}\n" + BODY, "1:35", "inductance"),
        ("variables: {a: {min: 1}}\n" + BODY, "1:13", "no start"),
        ("variables: {a: 1, b: 2 * a}\n" + BODY, "1:22", "parameters"),
        ("variables: {a: -1}\ncircuit: [{series_r: a}]", "1:13", "negative `min`"),
        ("parameters: {a: 2 * b, b: a}\n" + BODY, "1:", "circular"),
        ("cases: {x: {set: {Tt: 1}}, y: {}}\nparameters: {T: 0}\n" + BODY, "1:19", "Did you mean 'T'"),
        ("constraints: [1 + 2]\n" + BODY, "1:15", "compares nothing"),
        ("variables: {a: 1 pF}\nconstraints: [a < 1 nH]\n" + BODY, "2:15", "cannot combine"),
        (BODY + "specs: [{response: retrun_loss, at: 1, min: 1}]", "2:20", "Did you mean 'return_loss'"),
        (BODY + "specs: [{response: s31, at: 1, min: 1}]", "2:20", "2 ports"),
        (BODY + "specs: [{response: s11, at: 1, max: 1}]", "2:20", "complex"),
        (BODY + "specs: [{response: reflection, at: 1, max: -20 dB}]", "2:44", "return_loss"),
        (BODY + "specs: [{response: db(gain), at: 1, max: 1}]", "2:20", "already in dB"),
        (BODY + "specs: [{response: gain, at: 1}]", "2:9", "needs `min`"),
        (BODY + "specs: [{response: gain, band: [2, 1], min: 0}]", "2:32", "must rise"),
        (BODY + "specs: [{response: gain, at: [1,5 GHz], min: 0}]", "2:31", "comma"),
        (BODY + "specs: [{response: gain, at: [1, 2], min: [1, 2, 3]}]", "2:43", "3 values"),
        (BODY + "specs: [{response: gain, at: 1, min: 2, max: 1}]", "2:38", "never be met"),
        (BODY + "specs: [{response: gain, band: [1, 2], points: 1e9, min: 0}]", "2:48", "whole number"),
        (BODY + "specs: [{response: gain, at: 1, min: 0, cases: [hot]}]", "2:49", "no case 'hot'"),
        (BODY + "---\n" + BODY, "3:1", "second YAML document"),
        ("circuit: !!python/object/apply:os.getpid []", "1:10", "tags"),
        ("format: 2\n" + BODY, "1:9", "newer netopt"),
        ("title: " + "[" * 100 + "]" * 100, "1:", "nests deeper"),
        ("a0: &a0 [1, 1]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 40)), "", "aliases"),
    ],
)
def test_errors_give_place_and_cause(text, place, words):
    with pytest.raises(InputError) as caught:
        design_of(text)
    assert str(caught.value).startswith(f"test.yaml:{place}")
    assert words in str(caught.value)


def test_sizes_stay_positive_unless_min_says_otherwise():
    design = design_of("""
        f0: 1 GHz
        variables: {a: 1, b: {start: 1, min: -5}, c: 1, d: 1, shift: 1}
        parameters: {alias: d}
        circuit: [{series_r: a}, {series_r: b}, {line: {z0: alias, angle: 90 * c}}, {series_r: 5 + shift}]
    """)
    assert [each.lower for each in design.variables.values()] == [0, -5, 0, 0, float("-inf")]


def test_cases_copy_variables_and_set_parameters():
    design = design_of("""
        variables: {r: {start: 10, per_case: true}, common: 1}
        parameters: {extra: 0, fc: 1 GHz}
        cases: {low: {set: {extra: 5, r: 20}}, high: {set: {fc: 2 GHz}}}
        circuit: [{series_r: r + extra + common}]
        specs: [{response: real(zin), at: fc, max: 70}]
    """)
    assert design.values == {"r[low]": 20, "r[high]": 10, "common": 1}
    assert [span.at for span in design.specs[0].spans.values()] == [(1e9,), (2e9,)]
    (spec,) = netopt.check(design).specs
    assert (spec.worst, spec.case, spec.met) == (76, "low", False)


def test_overrides_are_checked_like_the_file():
    text = "f0: 1 GHz\nvariables: {c: 1 pF}\nparameters: {l: 1 nH}\ncircuit: [{shunt_c: c}, {series_l: l}]"
    assert design_of(text, c="2p", l="3n", f0="2 GHz").values == {"c": 2e-12}
    assert "SI unit" in design_of(text, c="2").warnings[0]
    for overrides, words in [({"c": "2 nH"}, "inductance"), ({"l": "1 pF"}, "capacitance"), ({"C": "1"}, "'c'")]:
        with pytest.raises(InputError, match=words):
            design_of(text, **overrides)


def test_a_long_chain_of_parameters_is_no_problem():
    chain = "".join(f"  p{i}: p{i - 1} + 1\n" for i in range(1, 1500))
    design = design_of(f"variables: {{p0: 0}}\nparameters:\n{chain}circuit: [{{series_r: p1499}}]")
    assert netopt.analyze(design, 1.0, "real(zin)").responses["real(zin)"] == [1549]


def test_damaged_netlists_are_read_or_refused_but_never_crash():
    generator = random.Random(5)
    texts = [(ROOT / "circuits" / f"{name}.yaml").read_text() for name in ("transformer3_constrained", "equalizer")]
    pieces = [*"{}[]:,-*&!|>'\"#%()\n\t ", "1e400", "null", "pF", "f", "**", "<<: ", "j", "0", "\x01", "é", "? "]
    refused = 0
    for _ in range(600):
        text = generator.choice(texts)
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(text))
            text = text[:at] + generator.choice(["", *pieces]) + text[at + generator.choice([0, 1, 5]) :]
        try:
            netopt.loads(text)
        except InputError:
            refused += 1
    assert 200 < refused < 600


def test_one_stray_byte_does_not_garble_the_utf8_around_it(tmp_path):
    (tmp_path / "a.yaml").write_bytes(TEXT.encode() + b"# caf\xe9\n")
    assert netopt.load(tmp_path / "a.yaml").values == {"L1": 1e-6}
