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


def _named_responses() -> dict[str, Output]:
    s11, s12, s21, s22 = _s(1, 1), _s(1, 2), _s(2, 1), _s(2, 2)

    def squared(x: Expression) -> Expression:
        return call("real", call("*", x, call("conj", x)))

    def mu(near: Output, far: Output) -> Expression:  # Edwards and Sinsky 1992
        distance = call("abs", call("-", far, call("*", determinant, call("conj", near))))
        return call("/", call("-", 1, squared(near)), call("+", distance, loop))

    reflection = Output("reflection", formula=call("abs", s11))
    gain = Output("gain", dim.DECIBEL, call("db", s21))
    determinant = call("-", call("*", s11, s22), call("*", s12, s21))
    loop = call("abs", call("*", s12, s21))
    rollett = call("+", call("-", call("-", 1, squared(s11)), squared(s22)), squared(determinant))
    # 2 |S21|^2 / (B + sqrt(B^2 - 4 |S12 S21|^2)) is the available gain, also at S12 = 0. With B held at its value for
    # K = 1 it becomes the stable gain |S21 / S12|.
    stable = call("gate", call("-", 1, call("abs", determinant)), rollett)
    bounded = call("max", stable, call("*", 2, loop))
    root = call("root_or_zero", call("-", call("*", bounded, bounded), call("*", 4, call("*", loop, loop))))
    outputs = [
        reflection,
        gain,
        Output("return_loss", dim.DECIBEL, call("negative", call("db", reflection))),
        Output("insertion_loss", dim.DECIBEL, call("negative", gain)),
        Output("vswr", formula=call("/", call("+", 1, reflection), call("abs", call("-", 1, reflection)))),
        Output("phase", dim.DEGREE, call("angle", s21)),
        Output("group_delay", dim.SECOND),
        Output("k", formula=call("/", rollett, call("*", 2, loop))),
        Output("mu", formula=mu(s11, s22)),
        Output("mu_prime", formula=mu(s22, s11)),
        Output("max_gain", dim.DECIBEL, call("db10", call("/", call("*", 2, squared(s21)), call("+", bounded, root)))),
        Output("max_stable_gain", dim.DECIBEL, call("db10", call("/", s21, s12))),
        Output("noise_figure", dim.DECIBEL),
        Output("zin", dim.OHM, is_complex=True),
        Output("zout", dim.OHM, is_complex=True),
    ]
    return {output.name: output for output in outputs}


NAMED = _named_responses()
_KEPT_BY_BARE_NUMBERS = (dim.DECIBEL, dim.DBM, dim.DEGREE)
_ONE_PORT = ("reflection", "return_loss", "vswr", "zin")
_TWO_PORT_ONLY = ("k", "mu", "mu_prime", "max_gain", "max_stable_gain")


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
            pair = existing(arguments[0]) if lower == "group_delay" and len(arguments) == 1 else None
            return Output(delay_name(*pair), dim.SECOND) if pair else None
        if pair := existing(word):
            return _s(*pair)
        if (
            ports
            and lower in NAMED
            and (lower not in _ONE_PORT if ports < 2 else ports > 2 and lower in _TWO_PORT_ONLY)
        ):
            raise InputError(f"'{word}' needs a two-port, but the circuit has {ports} port{'s' * (ports != 1)}")
        return NAMED.get(lower)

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
