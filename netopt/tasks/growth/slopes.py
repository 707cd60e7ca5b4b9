"""How fast the objective falls as an absent part appears, for every kind at every junction.

All of them are put into the cascade at once, at no strength, so one adjoint sweep gives every derivative. Weighting
the errors with the optimum's multipliers allows for the other variables moving too (the envelope theorem).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from netopt.optimizers.goal import Goal, Inconsistent
from netopt.optimizers.norms import make_norm
from netopt.problems.formulation import Formulation
from netopt.problems.spec_errors import Samples, SpecErrors
from netopt.tasks.growth.layouts import Cascade, Layout, Part, parts_of
from netopt.tasks.growth.parts import ABSENT
from netopt.tasks.run import Run

_STEP = 1e-3  # of each variable's size, in the linear program that gives the multipliers
_NEAR_DC = 1e-2  # of the lowest frequency; at 0 Hz the weakest series C is an open circuit


def slopes_of(
    cascade: Cascade, layout: Layout, values: Mapping[str, float], kinds: Sequence[str], samples: Samples, run: Run
) -> dict[tuple[int, str], float]:
    """By junction and kind, the objective's derivative with respect to the strength; negative where a part helps."""
    first = max((part.serial for part in parts_of(layout)), default=0) + 1
    places = [(junction, kind) for junction in range(len(layout) + 1) for kind in kinds]
    probes = {place: Part(place[1], first + number) for number, place in enumerate(places)}
    probed = [
        item for j in range(len(layout) + 1) for item in (*(probes[j, kind] for kind in kinds), *layout[j : j + 1])
    ]
    absent = {part.strength: ABSENT for part in probes.values()}
    design = cascade.built(tuple(probed), values).with_bounds(dict.fromkeys(absent, (ABSENT, ABSENT)))
    others = {name for part in probes.values() for name in part.sizes} - absent.keys()
    design = design.with_bounds({name: (design.variables[name].start,) * 2 for name in others})

    formulation = Formulation(SpecErrors(design, _off_dc(samples)), run.model(design))
    rows, jacobian = formulation.linearize(formulation.start)
    run.evaluations += 1
    if not np.isfinite(rows).all():
        return dict.fromkeys(places, 0.0)
    jacobian = np.nan_to_num(jacobian, posinf=0.0, neginf=0.0)
    gradient = dict(zip(formulation.names, (_multipliers(formulation, rows, jacobian, run) @ jacobian).tolist()))
    return {place: gradient[part.strength] for place, part in probes.items()}


def _off_dc(samples: Samples) -> Samples:
    lowest = min((each[each > 0].min(initial=np.inf) for each in samples.values()), default=np.inf)
    if np.isinf(lowest):
        return samples
    return {key: np.maximum(each, _NEAR_DC * lowest) for key, each in samples.items()}


def _multipliers(formulation: Formulation, rows: np.ndarray, jacobian: np.ndarray, run: Run) -> np.ndarray:
    count = len(rows) - formulation.constraint_count
    norm = make_norm(formulation.two_sided[:count], run.options(formulation.design))
    goal = Goal(norm, slice(0, count), slice(count, None), formulation.two_sided[count:])
    free = formulation.lower < formulation.upper
    if not free.any() or not count:
        return goal.slopes(rows)
    scale = formulation.scale[free]
    lower, upper = (
        np.clip((bound - formulation.start)[free] / scale, -_STEP, _STEP)
        for bound in (formulation.lower, formulation.upper)
    )
    try:
        step = goal.propose(rows, jacobian[:, free] * scale, np.eye(len(scale)), lower, upper, np.zeros(len(rows)))
        return step.multipliers
    except Inconsistent:
        return goal.slopes(rows)
