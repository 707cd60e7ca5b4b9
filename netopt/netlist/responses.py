"""The names of responses, as expressions of the few outputs that a model supplies."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

from netopt.errors import InputError, Place, did_you_mean
from netopt.netlist import dimensions as dim
from netopt.netlist.checking import Kind, checked
from netopt.netlist.design import Circuit, Design, Response
from netopt.netlist.expressions import Expression, Output, call
from netopt.netlist.parser import Vocabulary, parse_expression

_S_PARAMETER = re.compile(r"s(?:([1-9])([1-9])|([1-9][0-9]{0,3})_([1-9][0-9]{0,3}))")
_REFLECTIONS = ("reflection", "return_loss", "vswr")
_TRANSMISSIONS = ("gain", "insertion_loss", "phase")
_OF_A_PATH = (*_REFLECTIONS, *_TRANSMISSIONS, "group_delay")


def s_name(row: int, column: int) -> str:
    """Ports count from 1. Past port 9 an underscore parts the numbers: s10_1."""
    return f"s{row}{column}" if max(row, column) < 10 else f"s{row}_{column}"


def s_ports(name: str) -> tuple[int, int] | None:
    """The ports of an output named like `s21`."""
    found = _S_PARAMETER.fullmatch(name)
    return (int(found[1] or found[3]), int(found[2] or found[4])) if found else None


def delay_name(row: int, column: int) -> str:
    return "group_delay" if (row, column) == (2, 1) else f"group_delay({s_name(row, column)})"


def delay_ports(name: str) -> tuple[int, int] | None:
    """The ports of the S-parameter whose group delay an output is."""
    if name == "group_delay":
        return 2, 1
    return s_ports(name[len("group_delay(") : -1]) if name.startswith("group_delay(") else None


def _s(row: int, column: int) -> Output:
    return Output(s_name(row, column), is_complex=True)


def _of_reflection(name: str, s: Output) -> Output:
    size: Expression = call("abs", s)
    if name != "reflection" and s.name == "s11":  # a simulator may supply just this
        size = _of_reflection("reflection", s)
    if name == "return_loss":
        return Output(name, dim.DECIBEL, call("negative", call("db", size)))
    vswr = call("/", call("+", 1, size), call("abs", call("-", 1, size)))
    return Output(name, formula=vswr if name == "vswr" else size)


def _of_transmission(name: str, s: Output) -> Output:
    if name == "phase":
        return Output(name, dim.DEGREE, call("angle", s))
    gain = Output("gain" if s.name == "s21" else f"gain({s.name})", dim.DECIBEL, call("db", s))
    return gain if name == "gain" else Output(name, dim.DECIBEL, call("negative", gain))


def _of_path(name: str, row: int, column: int) -> Output:
    """A named response of another S-parameter than its usual one, such as vswr(s22)."""
    if name == "group_delay":
        return Output(delay_name(row, column), dim.SECOND)
    if name != "phase" and (name in _REFLECTIONS) != (row == column):
        needed = "a reflection, such as s22" if name in _REFLECTIONS else "a transmission, such as s31"
        raise InputError(f"{name}() needs {needed}")
    found = (_of_reflection if name in _REFLECTIONS else _of_transmission)(name, _s(row, column))
    return found._replace(name=f"{name}({s_name(row, column)})")


def _squared(x: Expression) -> Expression:
    return call("real", call("*", x, call("conj", x)))


# The share of the available power that each port takes in.
ABSORBED = tuple(Output(f"absorbed at port {n}", formula=call("-", 1, _squared(_s(n, n)))) for n in (1, 2))


def _named_responses() -> dict[str, Output]:
    s11, s12, s21, s22 = _s(1, 1), _s(1, 2), _s(2, 1), _s(2, 2)

    # The usual formulas, rearranged so that they keep their digits where the absorbed power is tiny.
    def mu(absorbed: Output, near: Output, far: Output) -> Expression:  # Edwards and Sinsky 1992
        distance = call("abs", call("+", call("*", far, absorbed), call("*", round_trip, call("conj", near))))
        return call("/", absorbed, call("+", distance, loop))

    round_trip, reflections = call("*", s12, s21), call("*", s11, s22)
    determinant, loop = call("-", reflections, round_trip), call("abs", round_trip)
    cross = call("real", call("*", call("conj", round_trip), call("-", round_trip, call("*", 2, reflections))))
    rollett = call("+", call("*", *ABSORBED), cross)
    # 2 |S21|^2 / (B + sqrt(B^2 - 4 |S12 S21|^2)) is the available gain, also at S12 = 0. With B held at its value for
    # K = 1 it becomes the stable gain |S21 / S12|.
    stable = call("gate", call("-", 1, call("abs", determinant)), rollett)
    bounded = call("max", stable, call("*", 2, loop))
    root = call("*", bounded, call("root_or_zero", call("-", 1, _squared(call("/", call("*", 2, loop), bounded)))))
    available = call("db10", call("/", call("*", 2, _squared(s21)), call("+", bounded, root)))
    outputs = [
        _of_reflection("reflection", s11),
        _of_transmission("gain", s21),
        _of_reflection("return_loss", s11),
        _of_transmission("insertion_loss", s21),
        _of_reflection("vswr", s11),
        _of_transmission("phase", s21),
        Output("group_delay", dim.SECOND),
        Output("k", formula=call("/", rollett, call("*", 2, loop))),
        Output("mu", formula=mu(ABSORBED[0], s11, s22)),
        Output("mu_prime", formula=mu(ABSORBED[1], s22, s11)),
        Output("max_gain", dim.DECIBEL, available),
        Output("max_stable_gain", dim.DECIBEL, call("db10", call("/", s21, s12))),
        Output("noise_figure", dim.DECIBEL),
        Output("zin", dim.OHM, is_complex=True),
        Output("zout", dim.OHM, is_complex=True),
    ]
    return {output.name: output for output in outputs}


NAMED = _named_responses()
_KEPT_BY_BARE_NUMBERS = (dim.DECIBEL, dim.DBM, dim.DEGREE)
_ONE_PORT = (*_REFLECTIONS, "zin")
STABILITY_FACTORS = ("k", "mu", "mu_prime", "max_gain")  # a circuit supplies these itself
_TWO_PORT_ONLY = (*STABILITY_FACTORS, "max_stable_gain")


def linear_vocabulary(ports: int | None) -> Vocabulary:
    """Small-signal responses of a circuit with so many ports; None where the number is not known."""

    def existing(word: str) -> tuple[int, int] | None:
        pair = s_ports(word.lower())
        if pair and ports is not None and max(pair) > ports:
            raise InputError(f"'{word}' does not exist: the circuit has {ports} port{'s' * (ports != 1)}")
        return pair

    def lookup(word: str, arguments: tuple[str, ...] | None) -> Expression | None:
        lower = word.lower()
        if arguments is not None:
            pair = existing(arguments[0]) if lower in _OF_A_PATH and len(arguments) == 1 else None
            return _of_path(lower, *pair) if pair else None
        if pair := existing(word):
            return _s(*pair)
        if (
            ports
            and lower in NAMED
            and (lower not in _ONE_PORT if ports < 2 else ports > 2 and lower in _TWO_PORT_ONLY)
        ):
            raise InputError(f"'{word}' needs a two-port, but the circuit has {ports} port{'s' * (ports != 1)}")
        return NAMED[lower]._replace(formula=None) if ports and lower in STABILITY_FACTORS else NAMED.get(lower)

    return lookup


def vocabulary_of(circuit: Circuit | None, harmonic_balance: object, simulator: object) -> Vocabulary:
    if circuit and harmonic_balance:
        from netopt.netlist.periodic import periodic_vocabulary

        return periodic_vocabulary(circuit, harmonic_balance)
    return linear_vocabulary(len(circuit.ports) if circuit and not simulator else None)


def read_response(
    text: str,
    place: Place | None,
    names: Mapping[str, str],
    kind_of: Callable[[str], Kind],
    vocabulary: Vocabulary,
    open_ended: bool,
) -> Response:
    """With `open_ended`, any other name is taken for an output of a simulator."""
    text = text.strip()

    def lookup(word: str, arguments: tuple[str, ...] | None) -> Expression | None:
        if arguments is None and word in names:
            if word not in NAMED or word == text:
                return vocabulary(word, None) if word in NAMED else None
            raise InputError(f"'{word}' is both a response and a name in the netlist", remedy="Rename the latter.")
        found = vocabulary(word, arguments)
        if found is not None or arguments is not None or re.fullmatch(r"[jJ][0-9]*", word):
            return found
        if open_ended:
            return Output(word, dim.ANY)
        raise InputError(f"'{word}' is not a response", remedy=did_you_mean(word, [*NAMED, "s11", "s21", *names]))

    expression, kind = checked(parse_expression(text, names, place, None, lookup), kind_of, place)
    dimension = kind.dimension if kind.sure or kind.dimension in _KEPT_BY_BARE_NUMBERS else dim.ANY
    return Response(text, expression, dimension, kind.is_complex, place)


def response_of(design: Design, text: str, place: Place | None = None) -> Response:
    """A response asked for outside the netlist."""
    vocabulary = vocabulary_of(design.circuit, design.harmonic_balance, design.simulator)
    return read_response(text, place, design.names, design.kinds.__getitem__, vocabulary, bool(design.simulator))
