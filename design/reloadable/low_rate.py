"""The reloadable FIR that `reload.at = "low-rate"` adds to any core: last in a decimator, first in an interpolator."""

import math
from functools import partial

from linphase.design.shortfall import Shortfall, contained
from linphase.record import Design
from linphase.spec import Spec
from linphase.structure.graph import Graph
from linphase.structure.nodes import Stage, Structure
from linphase.structure.stages.programmable import Bank, BankedFir, ProgrammableChain
from linphase.structure.stages.rates import largest_sum
from linphase.structure.stages.reloading import Reloading
from linphase.support.words import bits_for

USUAL_LENGTH = 31


def refuse_recovery(spec: Spec) -> None:
    if spec.hardware.recovery:
        raise Shortfall("a flipped bit in a tap would stay wrong", "remove recovery or [reload]")


def _layout(spec: Spec) -> Reloading:
    """The FIR that a spec asks for. Its taps at power-up are a pure delay."""
    assert spec.reload
    asked, most = spec.reload, spec.reload.tap_bits - 2
    length, bits = asked.length or USUAL_LENGTH, most if asked.fraction_bits is None else asked.fraction_bits
    if not 0 <= bits <= most:
        reason = f"its middle tap starts as 1, which {asked.tap_bits} bits over 2**{bits} cannot hold"
        raise Shortfall(reason, f"set reload.fraction_bits = {most}, or remove it")
    return Reloading(
        length=length,
        symmetry=asked.symmetry or "even",
        tap_bits=asked.tap_bits,
        fraction_bits=bits,
        packet=(*[0] * (length // 2), 1 << bits, *[0] * (length // 2 if asked.symmetry == "none" else 0)),
        stage="first" if spec.rate.rises else "last",
    )


def _delay(spec: Spec) -> float:
    """The FIR's own delay, in input samples."""
    return float(_layout(spec).length // 2 / (1 if spec.rate.rises else spec.rate.ratio))


def without_reload(spec: Spec) -> Spec:
    """The spec for all the other stages. Raises `Shortfall` if the FIR itself cannot be built.

    Before an interpolator, the FIR's words are as fine as the output's, so that its rounding counts no more than that.
    After a decimator, only the FIR floors, since two floors would add their biases.
    """
    refuse_recovery(spec)
    data, delay = spec.data, max(_delay(spec.at(spec.rate.ratios[index])) for index in spec.rate.ends)
    limits = {key: most - delay for key in ("max_delay", "delay") if (most := getattr(spec.hardware, key)) is not None}
    for key in (key for key, left in limits.items() if left <= 0):
        raise Shortfall(f"its FIR alone has a delay of {delay:g} samples", f"lower reload.length, or raise {key}")
    gain_bits = max(math.ceil(math.log2(spec.response.mask().peak) - 0.25), 0)
    if spec.rate.rises:
        data = data.model_copy(update={"input_bits": max(data.input_bits, min(data.output_bits + gain_bits, 32))})
    elif data.rounding == "floor":
        data = data.model_copy(update={"rounding": "half-even"})
    hardware = spec.hardware.model_copy(update=limits)
    return spec.model_copy(update={"reload": None, "data": data, "hardware": hardware})


def with_reload(spec: Spec, plain: Design) -> Design:
    """The design for a spec, given one for that spec `without_reload`. Raises `Shortfall` if it breaks a promise."""
    layout = _layout(spec)
    with contained():
        bits = plain.structure.input_bits if layout.stage == "first" else _unsaturated_bits(plain)
        fir = layout.own_stage(spec.data, bits)
        if plain.programmable:
            chain = _in_chain(plain.programmable, layout, fir)
            design = Design.of_chain(spec, chain, plain.parameters, reloading=layout)
        else:
            structure, delay = _in_structure(plain, layout, fir), plain.delay + _delay(spec)
            unseen = [noise for noise in plain.noise if noise not in plain.analysis.noise]
            of = partial(Design.of, spec, plain.architecture, parameters=plain.parameters, reloading=layout)
            design = of(structure, delay=delay, noise=unseen)
        if design.fault:
            raise Shortfall(f"with one more FIR it fails, as {design.fault}", "relax that, or remove [reload]")
    return design


def _unsaturated_bits(plain: Design) -> int:
    """The width at which no input saturates a design's output. The FIR after it may take an overshoot away again."""
    points = (plain.at(plain.spec.rate.ratios[index]) for index in plain.spec.rate.ends)
    full = 2 ** (plain.spec.data.output_bits - 1)
    sizes = (full * largest_sum(one.taps, one.spec.rate.interpolate) + one.noise_peak for one in points)
    return bits_for(-full, math.ceil(1.02 * max(sizes)))


def _in_structure(plain: Design, layout: Reloading, fir: Stage) -> Structure:
    """The stages of a design with the FIR beside them. A structure that has no stages becomes one."""
    if layout.stage == "first":
        graph = Graph(fir.body.input_bits)
        graph.inline(plain.structure, graph.add("reloadable", fir, graph.input))
        return graph.finish()
    graph, others = Graph(plain.structure.input_bits), plain.structure.with_ending(bits=fir.body.input_bits)
    if others.stages:
        x = graph.inline(others, graph.inputs)
    else:
        (x,) = graph.add("filter", Stage(role=plain.architecture, body=others), graph.input)
    graph.add("reloadable", fir, x)
    return graph.finish()


def _in_chain(chain: ProgrammableChain, layout: Reloading, fir: Stage) -> ProgrammableChain:
    """The stages of a programmable rate with the FIR beside them, which has the same one bank at every ratio."""
    taps, output = (node.block for node in fir.body.nodes)
    fields = {"input_bits": fir.body.input_bits, "bits": taps.output_bits[0], "output": output, "role": "reloadable"}
    banks = {"banks": (Bank(taps=tuple(layout.taps(layout.packet))),), "chosen": (0,) * chain.size}
    own = BankedFir.model_validate(fields | banks)
    if layout.stage == "first":
        return ProgrammableChain.model_validate(dict(chain) | {"stages": (own, *chain.stages)})
    chain = chain.with_output_bits(own.input_bits)
    return ProgrammableChain.model_validate(dict(chain) | {"stages": (*chain.stages, own)})
