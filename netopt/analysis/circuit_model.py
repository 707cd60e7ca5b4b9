"""What the cascade and nodal engines share: slopes for group delay, limits at singular frequencies, bounded memory."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from netopt import dual
from netopt.analysis.delay import delay_from, is_at_zero, mended
from netopt.analysis.groups import grouped
from netopt.analysis.model import RESONANCE, Model, Outputs, Request
from netopt.analysis.pieces import in_pieces, keep_freed_memory, spread_over
from netopt.analysis.stability_factors import S_PARAMETERS, stability_factors
from netopt.dual import Slope, Value
from netopt.grids import among
from netopt.netlist.design import Design
from netopt.netlist.responses import ABSORBED, STABILITY_FACTORS, delay_ports, s_ports
from netopt.netlist.scope import Scope

PORTS_OF = {"zin": (1, 1), "zout": (2, 2), "noise_figure": (2, 1)}
PORTS_OF |= {output.name: (port, port) for port, output in enumerate(ABSORBED, 1)}
ABSORBED_NAMES = tuple(output.name for output in ABSORBED)

NEAR_ZERO_HZ = 1e-12  # where a limit at 0 Hz is taken
_ASIDE = 1e-6  # relative distance of the two frequencies that give a limit elsewhere
_AGREEMENT = 1e-2, 1e-4  # relative and absolute; the two sides of a pole differ by more
_ENDLESS = 1e9
# A piece has about this many blocks times points, but enough points to pay for Python's steps.
_PIECE_CELLS, _PIECE_POINTS = 100_000, (1024, 8192)
_MOST_CELLS = 4_000_000


class CircuitModel(Model):
    def __init__(self, design: Design) -> None:
        super().__init__()
        assert design.circuit is not None
        self.circuit = design.circuit
        self.groups = grouped(design, design.circuit.elements)
        blocks = max(len(self.circuit.elements), 1)
        self.piece = min(int(np.clip(_PIECE_CELLS // blocks, *_PIECE_POINTS)), _MOST_CELLS // blocks)
        keep_freed_memory()

    def solve(self, scope: Scope, outputs: tuple[str, ...], warnings: dict[str, None] | None, insist: bool) -> Outputs:
        """The outputs at `scope.frequency`, which is a Slope where a group delay is among them.

        NaN asks for the limit from the frequencies beside a point; those are then solved with `insist`.
        """
        raise NotImplementedError

    def respond(self, request: Request) -> Outputs:
        scope, frequency, asked, final = request
        outputs = tuple(name for name in asked if self._knows(name))
        if not outputs:
            return {}
        warnings = self.warnings if final else None
        if final:
            self._warn_of_sparse_data(frequency, any(map(delay_ports, outputs)))

        def piece(part: Scope, hertz: np.ndarray) -> Outputs:
            earlier, self.failure = self.failure, ""
            found = self._at(part, hertz, outputs, warnings, False)
            own = self.failure
            self.failure = earlier if self._take_limits(found, part, hertz) else own
            return found

        return in_pieces(piece, scope, frequency, self.piece)

    def group_delay(
        self,
        rate: Value,
        frequency: np.ndarray,
        doubtful: Value,
        rate_at: Callable[[np.ndarray], Value],
        insist: bool,
        resonant: Value = False,
    ) -> Value:
        """From d log(S) / df. Where that is `doubtful` at low frequencies, `rate_at` supplies it at higher ones.

        At a zero of S, or where the network is `resonant`, it is left to the limit from both sides.
        """
        delay = delay_from(rate)
        if doubtful.any():
            top = min((data.frequency[-1] for data in self.circuit.measurements), default=np.inf)
            defined = ~np.isnan(dual.primal(delay))
            delay, doubtful = mended(delay, frequency, doubtful, rate_at, top)
            if (np.isnan(dual.primal(delay)) & defined).any():
                self.failure = "the group delay has no limit at 0 Hz, or is lost in rounding; start the sweep higher"
        return delay if insist else without(delay, (is_at_zero(rate, frequency) | resonant) & ~doubtful)

    def _knows(self, name: str) -> bool:
        if name in STABILITY_FACTORS:
            return len(self.circuit.ports) == 2
        ports = s_ports(name) or delay_ports(name) or PORTS_OF.get(name)
        return name == RESONANCE or (ports is not None and max(ports) <= len(self.circuit.ports))

    def _at(
        self,
        scope: Scope,
        frequency: np.ndarray,
        outputs: tuple[str, ...],
        warnings: dict[str, None] | None,
        insist: bool,
    ) -> Outputs:
        if factors := [name for name in outputs if name in STABILITY_FACTORS]:
            others = tuple(dict.fromkeys(name for name in (*outputs, *S_PARAMETERS) if name not in factors))
            found = self._at(scope, frequency, others, warnings, insist)

            def absorbed_at(hertz: np.ndarray) -> Outputs:
                return self.solve(scope.at(hertz), ABSORBED_NAMES, None, insist)

            found |= stability_factors(factors, found, scope.at(frequency), absorbed_at, insist)
            return {name: found[name] for name in outputs}
        delays = tuple(name for name in outputs if delay_ports(name))
        if not delays:
            return self.solve(scope.at(frequency), outputs, warnings, insist)
        if frequency[0] > 0:
            return self.solve(scope.at(with_slope(frequency)), outputs, warnings, insist)
        near_zero = with_slope(np.maximum(frequency, NEAR_ZERO_HZ))
        others = tuple(name for name in outputs if name not in delays)
        found = self.solve(scope.at(frequency), others, warnings, insist)
        return found | self.solve(scope.at(near_zero), delays, None, insist)

    def _take_limits(self, found: Outputs, scope: Scope, frequency: np.ndarray) -> bool:
        """Replace each NaN that has a limit. True if none is left."""
        gaps = {name: gap for name, x in found.items() if name != RESONANCE and (gap := _gaps(x)) is not None}
        if not gaps:
            return True
        shape = (scope.batch, len(frequency))
        columns = np.flatnonzero(sum(np.broadcast_to(gap, shape).any(axis=0) for gap in gaps.values()))
        below, above = (self._at(scope, side, tuple(gaps), None, True) for side in self._beside(frequency[columns]))
        for name, gap in gaps.items():
            agree = np.isclose(dual.primal(below[name]), dual.primal(above[name]), *_AGREEMENT)
            limit = dual.where(agree, (below[name] + above[name]) / 2, np.nan)
            if name == "k":  # it grows without bound as the feedback vanishes at 0 Hz
                endless = np.minimum(dual.primal(below[name]), dual.primal(above[name])) > _ENDLESS
                limit = dual.where(endless, np.inf, limit)
            found[name] = dual.where(gap, spread_over(limit, columns, len(frequency)), found[name])
        return all(_gaps(found[name]) is None for name in gaps)

    def _beside(self, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A little below and above each frequency, without stepping over the end of a file's data."""
        below = np.maximum(frequency * (1 - _ASIDE), NEAR_ZERO_HZ)
        above = np.maximum(frequency * (1 + _ASIDE), 2 * NEAR_ZERO_HZ)
        for data in self.circuit.measurements:
            first, last = data.frequency[[0, -1]]
            below = np.where((below < first) & (first < above), above, below)
            above = np.where((below < last) & (last < above), below, above)
        return below, above

    def _warn_of_sparse_data(self, frequency: np.ndarray, for_delay: bool) -> None:
        for data in self.circuit.measurements:
            if for_delay and len(data.frequency) == 1:
                self.warnings[f"{data.name}: one frequency shows no delay, so it counts as having none"] = None
            between = frequency[~among(frequency, data.frequency)]
            if len(between) and (warning := data.sparse_warning(between[0], between[-1])):
                self.warnings[warning] = None


def _gaps(value: Value) -> np.ndarray | None:
    plain = dual.primal(value)
    if np.isfinite(plain).all():
        return None
    gaps = np.isnan(plain) & ~np.isinf(plain)
    return gaps if gaps.any() else None


def without(value: Value, where: Value) -> Value:
    """NaN in these places."""
    return dual.where(where, np.nan, value) if where is not False and where.any() else value


def with_slope(frequency: np.ndarray) -> Slope:
    return Slope(frequency, {dual.FREQUENCY: 1.0})
