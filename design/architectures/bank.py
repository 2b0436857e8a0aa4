"""Filter banks, as crossovers and complements are made of: the spec of each branch, and the design of them all."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from linphase.design.adjust import bits_short
from linphase.design.adjust.gain import GOAL, unsaturated
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.mask import Band
from linphase.spec.response import Multiband
from linphase.structure.blocks import Requantise, Sum
from linphase.structure.graph import Graph
from linphase.structure.nodes import Branch, FilterBank, Structure
from linphase.support.text import figure
from linphase.support.types import Parameters
from linphase.support.words import odd_part

Weights = Sequence[Sequence[int]]
"""For each band, the sign of each filter and last that of the delayed input."""

SHARED = 0.99
"""The share of a bank's ripple that its filters divide among themselves. The gain of its delayed input has the rest."""
_ATTEMPTS = 3


def branch_spec(spec: Spec, bands: Sequence[Band], guard: int, count: int) -> Spec:
    """The spec for one of `count` filters of a bank, with its share of the clocks. `bands` lack the gain."""
    response, hardware, scale = spec.response, spec.hardware, spec.response.sample_rate / (2 * math.pi)
    tables = [
        {"edges": (x.low * scale, min(x.high * scale, response.sample_rate / 2)), "gain": x.gain, "ripple": x.ripple}
        for x in bands
    ]
    keys = {key: getattr(response, key) for key in ("sample_rate", "gain", "exact_dc")}
    own = Multiband.model_validate({"kind": "multiband", "band": tables, "parity": 0} | keys)
    most = hardware.max_delay if hardware.delay is None else hardware.delay
    limits: dict[str, object] = {
        "delay": None,
        "max_delay": most,
        "clocks_per_sample": max(hardware.clocks_per_sample // count, 1),
    }
    data = spec.data.model_copy(update={"output_bits": spec.data.output_bits + guard})
    return spec.model_copy(update={"response": own, "data": data, "hardware": hardware.model_copy(update=limits)})


def for_one_mac(spec: Spec) -> Spec:
    """The spec for an FIR branch that will share a MAC with the others, and so is to have the fewest products."""
    if spec.hardware.minimize == "delay":
        return spec
    changes = {"clocks_per_sample": 1, "clock": None, "minimize": "multipliers", "products": "dsp"}
    return spec.model_copy(update={"hardware": spec.hardware.model_copy(update=changes)})


def bank_design(spec: Spec, name: str, filters_for: Callable[[int], dict[str, Design]], weights: Weights) -> Design:
    """The design of a bank. `filters_for` gives its filters by name, with so many guard bits in their outputs."""
    if spec.hardware.recovery:
        raise Shortfall("a filter bank does not recover from a flipped bit", "remove recovery")
    guard = int(max(sum(map(abs, band[:-1])) for band in weights) > 1)
    for _ in range(_ATTEMPTS):
        found = _assembled(spec, name, filters_for(guard), weights)
        if not (found.fault and (more := max(map(bits_short, found.each_band)))):
            break
        guard += more
    return found


def _assembled(spec: Spec, name: str, filters: dict[str, Design], weights: Weights) -> Design:
    """The filters side by side, each on the tap of the shared line that gives it the delay of the whole."""
    if odd := [one.delay for one in filters.values() if one.delay % 1]:
        raise Shortfall(f"a filter has a delay of {odd[0]:g} samples, which is not whole", "use another architecture")
    delays = {key: round(one.delay) for key, one in filters.items()}
    trips = sorted((key for key in filters if filters[key].structure.is_round_trip), key=lambda key: -delays[key])
    others = [key for key in filters if key not in trips]
    longest = max((delays[key] for key in others), default=0)
    keys, waits = trips + others, _waits([(delays[key], filters[key].structure.lead) for key in trips], longest)
    waits += [0] * len(others)
    least = max(delays[key] + wait for key, wait in zip(keys, waits, strict=True))
    if (delay := round(least if spec.hardware.delay is None else spec.hardware.delay)) < least:
        raise Shortfall(f"its delay is {figure(least)} samples", "ask for at least that")
    branches = [
        Branch(name=key, delay=delay - delays[key] - wait, body=_rounded(spec, filters[key]), wait=wait)
        for key, wait in zip(keys, waits, strict=True)
    ]
    columns = [*map(list(filters).index, keys), -1]
    bank = FilterBank(
        bits=spec.data.output_bits,
        branches=(*branches, Branch(name="through", delay=delay, body=_through(spec))),
        bands=tuple(tuple(band[column] for column in columns) for band in weights),
    )
    (graph := Graph(spec.data.word_bits)).add("bank", bank, graph.input)
    parameters: Parameters = {
        key: {"architecture": one.architecture, "delay": delays[key], **one.parameters} for key, one in filters.items()
    }
    return Design.of(spec, name, graph.finish(), delay=delay, parameters=parameters)


def _waits(trips: Sequence[tuple[int, int]], longest: int) -> list[int]:
    """The least delay after each round trip, given its own delay and its lead, and the `longest` of the other filters.

    Whatever goes past a round trip must be delayed by its lead: the line to the next tap, and each earlier output.
    """
    waits = [0]
    for (delay, lead), (next_delay, next_lead) in reversed(list(pairwise([*trips, (longest, 0)]))):
        waits.insert(0, waits[0] + max(next_lead, next_delay + lead - delay))
    return waits[:-1]


def _rounded(spec: Spec, design: Design) -> Structure:
    """A filter whose output is rounded to the core's LSB, but is not saturated.

    In a crossover it is rounded as the spec says. Elsewhere it goes to the nearest, or the biases would add up.
    """
    shift = design.structure.ending.shift + design.spec.data.output_bits - spec.data.output_bits
    return unsaturated(design).with_ending(
        shift=shift, rounding=spec.data.rounding if spec.response.band_count > 1 else "half-even"
    )


def _through(spec: Spec) -> Structure:
    """The branch that is the input itself, times the gain."""
    data, response, graph = spec.data, spec.response, Graph(spec.data.word_bits)
    most = (1 - SHARED) * response.mask().finest
    most = min(most, math.ldexp(GOAL / 2, 1 - data.output_bits)) if response.exact_dc else most
    most = 0 if math.ldexp(response.gain, data.output_bits - data.input_bits) % 1 == 0 else most  # for an exact sum
    bits = next(n for n in range(128) if abs(round(response.gain * 2**n) / 2**n - response.gain) <= most)
    constant, twos = odd_part(round(response.gain * 2**bits))
    (x,) = graph.add("gain", Sum(weights=(constant,)), graph.input) if constant > 1 else graph.inputs
    shift = bits - twos + data.input_bits - data.output_bits
    graph.add("output", Requantise(shift=shift, rounding=data.rounding, saturate=False), x)
    return graph.finish()
