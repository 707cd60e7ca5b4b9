"""Measured parts."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from netopt import dual
from netopt.blocks.cautions import caution
from netopt.blocks.forms import Branch, Chain, NoiseSource, Scattering, in_series, in_shunt
from netopt.blocks.registry import block
from netopt.dual import Slope, Value
from netopt.errors import InputError
from netopt.netlist.design import Element
from netopt.netlist.schema import Field

if TYPE_CHECKING:
    from netopt.measured.network import Measurement

File = Annotated[Any, Field(form="file")]
Flag = Annotated[bool, Field(form="flag")]
Fixture = Annotated[str, Field(form="choice", choices=("series", "shunt"))]
Noise = Callable[[], list[NoiseSource]] | None

_CLEARLY_BETTER = 0.5  # one fixture's misfit over the other's


def _files(element: Element) -> tuple["Measurement", ...]:
    return element.alternatives or (element.options["file"],)


def _check_ports(element: Element) -> None:
    nodes = len(element.nodes)
    for file in _files(element):
        ports = file.ports
        if ports != element.options["file"].ports:
            raise InputError(f"'{file.name}' has another number of ports than the first file here", element.place)
        if ports == 1 and nodes != 1:
            remedy = "Mount it with `series_touchstone` or `shunt_touchstone`, or use it as `load: {file: ...}`."
            raise InputError(f"'{file.name}' is a one-port", element.place, remedy)
        if nodes not in (ports, ports + 1, 2 * ports):
            remedy = "In a `network`, give a node for each port; one more is their common terminal."
            raise InputError(f"'{file.name}' has {ports} ports, but joins {nodes} nodes here", element.place, remedy)
        if ports != 2 and element.options.get("flip"):
            raise InputError(
                f"`flip` needs a two-port, but '{file.name}' is not one", element.place, "Reorder `nodes`."
            )


def _check_part(element: Element) -> None:
    for file in _files(element):
        if file.ports > 2:
            remedy = "Use a `touchstone` block in a `network`."
            raise InputError(f"'{file.name}' has {file.ports} ports; a part has one or two", element.place, remedy)
        if file.ports == 1 and "fixture" in element.options:
            raise InputError(f"`fixture` is for two-port files, but '{file.name}' is a one-port", element.place)
        if file.ports == 2 and "fixture" not in element.options and not _evident_fixture(file):
            raise InputError(
                f"the data of '{file.name}' do not show whether the part was measured in series or in shunt",
                element.place,
                "Add `fixture: series` or `fixture: shunt`. For a true two-port use `touchstone`.",
            )


def _evident_fixture(file: "Measurement") -> str:
    """In series S21 = 1 - S11, in shunt S21 = 1 + S11. The lowest frequencies show least of the fixture itself."""
    s = file.s[: max(len(file.s) // 4, 1)]
    series, shunt = (np.abs(s[:, 1, 0] + sign * s[:, 0, 0] - 1).sum() for sign in (1, -1))
    return "series" if series < _CLEARLY_BETTER * shunt else "shunt" if shunt < _CLEARLY_BETTER * series else ""


def scattering_of(file: "Measurement", frequency: Value, extrapolate: bool) -> list[list[Value]]:
    """The entries of S, with their slopes if the frequency has one."""
    s, slope = (np.moveaxis(part, 0, -1) for part in file.at(dual.primal(frequency), extrapolate))
    if type(frequency) is not Slope:
        return [list(row) for row in s]
    return [[Slope(value, {dual.FREQUENCY: rate}) for value, rate in zip(*rows)] for rows in zip(s, slope)]


def _chain(s: list[list[Value]], z0: float, noise: Noise) -> Chain:
    (s11, s12), (s21, s22) = s
    loop = s12 * s21
    a, d = (1 + s11) * (1 - s22) + loop, (1 - s11) * (1 + s22) + loop
    b, c = ((1 + s11) * (1 + s22) - loop) * z0, ((1 - s11) * (1 - s22) - loop) / z0
    return Chain(a, b, c, d, 2 * s21, 2 * s12, noise)


def _thermal(file: "Measurement", passive: bool) -> Noise:
    def unknown() -> list[NoiseSource]:
        raise InputError(
            f"the noise figure needs the noise of '{file.name}', which has gain but no noise data",
            remedy="Use a file with noise parameters. If the gain is an error of measurement, add `passive: true`.",
        )

    return None if passive or file.is_passive else unknown


def _measured_noise(file: "Measurement", frequency: Value, extrapolate: bool, port: int) -> Noise:
    def sources() -> list[NoiseSource]:
        powers, vectors = np.linalg.eigh(file.noise_at(dual.primal(frequency), extrapolate))
        return [NoiseSource(port, vectors[:, 0, k], vectors[:, 1, k], powers[:, k]) for k in (0, 1)]

    return sources


@block(nodes=(), validate=_check_ports)
def touchstone(
    frequency: Value, /, *, file: File, extrapolate: Flag = False, flip: Flag = False, passive: Flag = False
) -> Chain | Scattering:
    """A network from a Touchstone file. In a `network` it takes a node for each port, then perhaps their common
    terminal; or else a pair of nodes for each port.

    file: its path
    extrapolate: allow a guess outside the file's frequencies
    flip: turn a two-port end for end
    passive: take its noise to be thermal, although the data show some gain
    """
    s = scattering_of(file, frequency, extrapolate)
    noise = _thermal(file, passive)
    if file.ports != 2:
        return Scattering(s, file.reference, noise=noise)
    if file.noise and not passive:
        noise = _measured_noise(file, frequency, extrapolate, int(flip))
    return _chain([row[::-1] for row in s[::-1]] if flip else s, file.reference, noise)


def _mounted(mounting: str, mount: Callable[[Branch], Chain]) -> Callable[..., Chain]:
    def formula(
        frequency: Value, /, *, file: File, fixture: Fixture = "", extrapolate: Flag = False, passive: Flag = False
    ) -> Chain:
        s, noise = scattering_of(file, frequency, extrapolate), _thermal(file, passive)
        if file.ports == 1:
            return mount(Branch(file.reference * (1 + s[0][0]), 1 - s[0][0]))._replace(noise=noise)
        caution(
            lambda: bool(fixture) and _evident_fixture(file) not in ("", fixture),
            f"has `fixture: {fixture}`, but the data of '{file.name}' look like the other kind",
        )
        chain = _chain(s, file.reference, noise)
        if (fixture or _evident_fixture(file)) == mounting:
            return chain
        # A series part goes to ground by shorting port 2. A shunt part's impedance is Z21.
        branch = Branch(chain.b, chain.d) if mounting == "shunt" else Branch(chain.forward, chain.c)
        return mount(branch)._replace(noise=noise)

    formula.__doc__ = f"""A two-terminal part from a one-port or two-port Touchstone file. In {mounting}.

    file: its path
    fixture: how a two-port file was measured; without it, the data decide
    extrapolate: allow a guess outside the file's frequencies
    passive: take its noise to be thermal, although the data show some gain
    """
    return formula


series_touchstone = block("series_touchstone", validate=_check_part)(_mounted("series", in_series))
shunt_touchstone = block("shunt_touchstone", validate=_check_part)(_mounted("shunt", in_shunt))
