"""The frequencies at which an optimization starts to sample each spec."""

from __future__ import annotations

import numpy as np

from netopt import limits
from netopt.analysis.model import Model
from netopt.errors import InputError
from netopt.grids import merged
from netopt.netlist.design import Design, Span, Spec
from netopt.netlist.expressions import FREQUENCY, names_in, outputs_in

_FEWEST, _MOST = 41, 1001
_PER_VARIABLE = 10  # an optimum has about as many ripples as variables
COSTLY_POINTS = 101  # for a band, where the model is too costly to search between samples
WIDE_BAND = 20.0  # from this ratio of its edges, a band is also sampled on a logarithmic scale


def initial_samples(design: Design, model: Model) -> dict[tuple[int, str], np.ndarray]:
    bands = {span.band for spec in design.specs for span in spec.spans.values() if span.band}
    count = int(np.clip(_PER_VARIABLE * len(design.variables) / max(len(bands), 1), _FEWEST, _MOST)) | 1
    check_sample_count(
        sum(span.points or len(span.at) or count for spec in design.specs for span in spec.spans.values())
    )
    samples = {}
    for index, spec in enumerate(design.specs):
        for case, span in spec.spans.items():
            _check_span(design, model, spec, span)
            samples[index, case] = samples_of(span, COSTLY_POINTS if model.costly else count)
    return samples


def check_sample_count(count: int) -> None:
    if count > limits.SAMPLES:
        cause = f"{count} samples, over all responses and cases, are more than the limit of {limits.SAMPLES}"
        raise InputError(cause, remedy="Use fewer points.")


def samples_of(span: Span, count: int) -> np.ndarray:
    if span.band is None:
        return np.array(span.at, float)
    low, high = span.band
    even = np.linspace(low, high, span.points or count)
    if span.points is None and 0 < low < high / WIDE_BAND:
        return merged(even, np.geomspace(low, high, count // 2)[1:-1])
    return even


def _check_span(design: Design, model: Model, spec: Spec, span: Span) -> None:
    has_frequency = bool(span.band or span.at)
    if has_frequency and not model.sweeps:
        remedy = "Remove `band` or `at`: the response names its harmonic."
        raise InputError("a spec in harmonic balance takes no frequency", spec.place, remedy)
    if not has_frequency and _needs_frequency(design, model, spec):
        remedy = "Add `band: [1 GHz, 2 GHz]` or `at: 1 GHz`, say."
        raise InputError(f"the spec on '{spec.response.text}' has no frequency", spec.place, remedy)


def _needs_frequency(design: Design, model: Model, spec: Spec) -> bool:
    offset = () if spec.offset is None else (spec.offset,)
    written = (spec.response.expression, *spec.minimum, *spec.maximum, *spec.target, *spec.within, *offset)
    if any(name == FREQUENCY.name or design.kinds[name].of_frequency for each in written for name in names_in(each)):
        return True
    # A simulator may give any name as a single number.
    return model.sweeps and not model.costly and bool(outputs_in(spec.response.expression))


def span_of_specs(design: Design) -> tuple[float, float] | None:
    edges = [f for spec in design.specs for span in spec.spans.values() for f in span.band or span.at]
    return (min(edges), max(edges)) if edges else None
