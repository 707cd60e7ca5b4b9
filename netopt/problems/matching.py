"""A coarse model's responses, laid out like a fine model's, and what of them space mapping compares."""

from __future__ import annotations

import numpy as np

from netopt import dual
from netopt.analysis.model import Model
from netopt.errors import InputError
from netopt.netlist.expressions import Output, outputs_in
from netopt.netlist.responses import NAMED
from netopt.problems.formulation import Formulation, Slot

_NEPERS_PER_DB = {"gain": np.log(10) / 20, "return_loss": -np.log(10) / 20, "insertion_loss": -np.log(10) / 20}
_DELAYS_TRIED = 401
_FAINTEST = 1e-15  # an amplitude, where a correction would make it negative


def coarse_responses(fine: Formulation, coarse: Model, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Responses and their exact Jacobian, in the order of `fine.respond`."""
    requests = fine.error_set.requests(fine.values_at(x), fine.names)
    outputs = coarse.respond_all(requests)
    values, slopes = [], []
    for slot in fine.slots:
        request, output = requests[slot.probe], NAMED.get(slot.name, Output(slot.name))
        shape = (1, max(len(request.frequency), 1))
        if shape[1] != slot.width or not set(outputs_in(output)) <= outputs[slot.probe].keys():
            cause = f"space mapping needs '{slot.name}' from both the circuit and the simulator, at each frequency"
            raise InputError(cause, fine.design.simulator.place)
        with np.errstate(all="ignore"):
            found = request.scope.evaluate_response(output, outputs[slot.probe])
        value, slope = np.broadcast_to(dual.primal(found), shape)[0], dual.gradient_of(found, len(x), shape)[:, 0].T
        values += [value.real, value.imag][: 1 + slot.is_complex]
        slopes += [slope.real, slope.imag][: 1 + slot.is_complex]
    # A level has neither value nor slope at a perfect null.
    return np.concatenate(values), np.nan_to_num(np.vstack(slopes), nan=0.0, posinf=0.0, neginf=0.0)


def _complex(packed: np.ndarray, slot: Slot) -> np.ndarray:
    return packed[slot.span][: slot.width] + 1j * packed[slot.span][slot.width :]


def _turned(packed: np.ndarray, slot: Slot, factor: np.ndarray) -> np.ndarray:
    result, value = packed.copy(), (_complex(packed, slot).T * factor).T
    result[slot.span] = np.concatenate([value.real, value.imag])
    return result


class Comparison:
    """Amplitudes where the specs ignore phase, as the models' reference planes may differ; never levels in dB."""

    def __init__(self, fine: Formulation, x: np.ndarray, responses: np.ndarray) -> None:
        self.fine = fine
        rows = fine.rows(x, responses, None)[0]
        turns = {
            slot.span.start: fine.rows(x, _turned(responses, slot, np.exp(1j)), None)[0]
            for slot in fine.slots
            if slot.is_complex
        }
        self._phase_free = {
            start for start, turned in turns.items() if np.allclose(turned, rows, rtol=1e-9, atol=1e-12)
        }
        self._units = [self._unit(slot, responses) for slot in fine.slots]

    def _unit(self, slot: Slot, responses: np.ndarray) -> float:
        """Wave ratios count as they are, and anything else against its own size."""
        if slot.name in _NEPERS_PER_DB:
            return float(max(np.exp(_NEPERS_PER_DB[slot.name] * responses[slot.span]).max(), 1))
        is_ratio = slot.name == "reflection" or (slot.is_complex and slot.name.startswith("s"))
        return float(max(np.abs(responses[slot.span]).max(), is_ratio)) or 1.0

    def of(self, responses: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quantities to match, and their Jacobian."""
        values, rows = [], []
        for slot, unit in zip(self.fine.slots, self._units):
            value, slope = responses[slot.span], slopes[slot.span]
            if slot.span.start in self._phase_free:
                value = _complex(responses, slot)
                slope = (np.exp(-1j * np.angle(value))[:, None] * _complex(slopes, slot)).real
                value = np.abs(value)
            elif slot.name in _NEPERS_PER_DB:
                value = np.exp(_NEPERS_PER_DB[slot.name] * value)
                slope = (_NEPERS_PER_DB[slot.name] * value)[:, None] * slope
            values.append(value / unit)
            rows.append(slope / unit)
        return np.concatenate(values), np.vstack(rows)

    def responses(self, values: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `of`, with zero for a phase that the specs ignore."""
        responses, rows, first = [], [], 0
        for slot, unit in zip(self.fine.slots, self._units):
            is_amplitude = slot.span.start in self._phase_free
            span = slice(first, first + (slot.width if is_amplitude else slot.span.stop - slot.span.start))
            value, slope, first = values[span] * unit, slopes[span] * unit, span.stop
            if is_amplitude or slot.name in _NEPERS_PER_DB:
                value, slope = np.maximum(value, _FAINTEST), slope * (value > _FAINTEST)[:, None]
            if slot.name in _NEPERS_PER_DB:
                nepers = _NEPERS_PER_DB[slot.name]
                value, slope = np.log(value) / nepers, slope / (nepers * value)[:, None]
            responses += [value, np.zeros_like(value)][: 1 + is_amplitude]
            rows += [slope, np.zeros_like(slope)][: 1 + is_amplitude]
        return np.concatenate(responses), np.vstack(rows)

    def aligned(self, coarse: np.ndarray, slopes: np.ndarray, responses: np.ndarray) -> np.ndarray:
        """The coarse Jacobian, turned by the phase and delay that bring the coarse responses nearest the fine ones."""
        for slot in (slot for slot in self.fine.slots if slot.span.start in self._phase_free):
            frequency = self.fine.error_set.probes[slot.probe].frequency
            offsets = (frequency - frequency[0]) / (np.ptp(frequency) or 1) if len(frequency) > 1 else np.zeros(1)
            reach = min(slot.width / 4, 10) * (slot.width > 2)  # turns over the whole span
            factors = np.exp(2j * np.pi * np.outer(np.linspace(-reach, reach, _DELAYS_TRIED), offsets))
            overlaps = factors.conj() @ (_complex(responses, slot) * _complex(coarse, slot).conj())
            best = int(np.argmax(np.abs(overlaps)))
            slopes = _turned(slopes, slot, factors[best] * np.exp(1j * np.angle(overlaps[best])))
        return slopes
