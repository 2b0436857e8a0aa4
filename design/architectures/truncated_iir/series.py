"""A whole core from truncated filters in series."""

from collections.abc import Sequence

import numpy as np

from linphase.design.architectures.truncated_iir.realise import Budget, Realiser, Stabiliser
from linphase.design.iir.truncation import Truncated
from linphase.design.ranking import top_ranked
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.override_tables import TruncatedIirOverrides
from linphase.structure.graph import Graph
from linphase.support.types import Parameters


def stabilisers(spec: Spec) -> list[Stabiliser]:
    given = spec.hardware.overrides(TruncatedIirOverrides).stabiliser
    return ["refresh", "switching"] if given == "auto" else [given]


def allowance(spec: Spec) -> float:
    """The most that may be added before the last rounding, in input LSB, if silence is to give silence."""
    data = spec.data
    return (0.2 if data.rounding == "floor" else 0.4) * 2.0 ** (data.input_bits - data.output_bits)


def in_series(spec: Spec, filters: Sequence[Truncated], tolerance: float, parameters: Parameters) -> Design:
    """The cheaper of the designs whose taps are, in total, within `tolerance` of those of `filters`."""
    data, gains = spec.data, [float(np.abs(one.taps).sum()) + tolerance for one in filters]
    designs, delay = [], sum(one.length - 1 for one in filters) / 2
    for stabiliser in stabilisers(spec):
        graph = Graph(data.word_bits)
        realiser = Realiser(graph, stabiliser, spec.hardware.recovery)
        x, reach = graph.input, 2.0 ** (data.word_bits - 1)
        for index, one in enumerate(filters):
            onward, others = float(np.prod(gains[index + 1 :])), float(np.prod(gains)) / gains[index]
            budget = Budget(reach, allowance(spec) / onward, tolerance / len(filters) / others)
            name = "forward" if index == len(filters) - 1 else "reversed"
            x = realiser.add(name, one, x, budget)
            reach = reach * gains[index] + budget.error
        structure, recovers = graph.output(x, data, restless=not realiser.recovers), realiser.recovers
        chosen: Parameters = parameters | {"stabiliser": stabiliser, "sections": list(realiser.sections)}
        designs.append(Design.of(spec, "truncated-iir", structure, delay=delay, recovers=recovers, parameters=chosen))
    return top_ranked(designs)
