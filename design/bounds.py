"""Lower bounds on an architecture's area and multipliers, by which `auto` skips a search that cannot win.

What storage and DSP blocks take comes from the device table. The constants and each architecture's `Traits` are
empirical: they lie under every core that has been seen, and `tests/design/test_bounds.py` holds them to that.
"""

import math
from dataclasses import dataclass

from linphase.design.fir.symmetry import estimate_order
from linphase.design.ranking import counts_blocks
from linphase.pipeline.strategies.macs import FEWEST_MICROCODE_CLOCKS
from linphase.pipeline.target.devices import DEVICES
from linphase.record import Design
from linphase.spec import Spec
from linphase.spec.traced import TracedMask

_FRAME = 300
"""The area of the output queue, the rounding and the least control, for words of 16 bits."""
_SHORTEST = 0.9
"""The least ratio of a filter's order to `estimate_order` that has been seen."""
_BUSY = 0.25
"""The share of busy clocks below which a MAC in LUTs can be smaller than a DSP block."""
_UNREGISTERED = 0.35
"""The share of the clock period that an adder can take before registers add to the area in proportion."""
_ECP5_ADDER = DEVICES["ecp5"].adder_area


@dataclass(frozen=True)
class Traits:
    """What is known of an architecture's cores before its search.

    The areas are for each of its `fewest_multipliers`, on the ECP5 and for words of 16 bits.
    """

    quick: bool = False
    """Whether it designs in a few seconds, and so is not worth a process of its own."""
    area: float = 0
    """The least area for a product that has adders of its own."""
    turn: float = 0
    """The least area for a product that shares a multiplier, besides the DSP blocks."""
    storage: float = 1
    """How many times as many words as the direct form it stores, at least."""
    memories: int = 1
    """The fewest memories that those words are spread over."""
    turns_need_dsp: bool = False
    """Whether its products can take turns only on DSP blocks. A MAC can be made of LUTs instead."""
    loop: float = 0
    """The fewest adders' delays around a feedback loop, which must close between two samples of a channel."""
    any_gain: bool = False
    """Whether its search can meet a gain other than 1 at no cost, so that no product need follow."""
    is_bank: bool = False
    """Whether it is made of other filters, and so sees to `gain`, `exact_dc` and `delay` itself."""


def has_clocks_to_spare(spec: Spec) -> bool:
    """Whether each word has so many clocks that a microcoded MAC could serve it."""
    return spec.hardware.clocks_per_sample >= FEWEST_MICROCODE_CLOCKS * spec.input_lanes


def least_area(spec: Spec, products: int, traits: Traits) -> float:
    """A lower bound on the estimated area of a core with so many products for each transfer."""
    device, data, hardware = DEVICES[spec.hardware.target], spec.data, spec.hardware
    bits = _SHORTEST * traits.storage * estimate_order(spec.response.mask()) * data.channels * data.input_bits
    in_luts = bits * (device.lut_ram[1] / device.lut_ram[0] if device.lut_ram else 1)
    storage = min(in_luts, max(math.ceil(bits / device.block_ram_bits), traits.memories) * device.weights["block_ram"])
    if device.spram and not traits.turns_need_dsp:  # only a MAC has the time slots for a single port
        storage = min(storage, math.ceil(bits / math.prod(device.spram)) * device.weights["spram"])
    # The words inside lie between those of the two ports, and nearer to the narrower.
    width = (3 * min(data.input_bits, data.output_bits) + max(data.input_bits, data.output_bits)) / 64
    width *= device.adder_area / _ECP5_ADDER
    frame = _FRAME * min(width, 1)
    width *= max((hardware.mhz or 0) * device.delays.adder / 1000 / _UNREGISTERED, 1)
    load = products / hardware.clocks_per_sample
    blocks = device.weights["dsp"] * (math.ceil(load) if traits.turns_need_dsp else min(math.ceil(load), load / _BUSY))
    if traits.turns_need_dsp and (hardware.mhz or 0) * (device.delays.register + device.delays.multiplier) > 1000:
        blocks = math.inf  # they are too slow
    return frame + storage + min(products * traits.area * width, blocks + products * traits.turn * width)


def _loop_is_too_slow(spec: Spec, traits: Traits) -> bool:
    if isinstance(spec.response.mask(), TracedMask):  # the loops of a window may be plain accumulators
        return False
    hardware, device = spec.hardware, DEVICES[spec.hardware.target]
    clocks = hardware.clocks_per_sample * math.ceil(spec.data.channels / spec.input_lanes)
    return device.clock_is_measured and (hardware.mhz or 0) * traits.loop * device.delays.adder > 1000 * clocks


def cannot_beat(best: Design, products: int, traits: Traits) -> str | None:
    """Why a core of at least so many products would lose to `best`, if it would."""
    spec, expected, products = best.spec, best.estimate, products * best.spec.input_lanes
    if _loop_is_too_slow(spec, traits):
        return "its feedback loops would not reach the clock."
    area = least_area(spec, products, traits)
    smaller = None
    if area > expected.area:
        smaller = f"it would need an area of at least {area:,.0f}, and {expected.area:,} will do."
    if counts_blocks(spec):
        blocks = 0 if spec.hardware.products == "shift-add" else math.ceil(products / spec.hardware.clocks_per_sample)
        if blocks > expected.dsp:
            return f"it would need at least {blocks} multipliers, and {expected.dsp} will do."
        return smaller if blocks == expected.dsp else None
    if spec.hardware.minimize == "multipliers" and products > (fewest := best.multipliers):
        return f"it would need at least {products} multipliers, and {fewest} will do."
    return smaller if spec.hardware.minimize == "area" else None


def cannot_save_memory(best: Design, traits: Traits) -> str | None:
    """Why an architecture that stores no less than a plain FIR is not worth its search, if it is not.

    It could save products, but with clocks to spare those share a MAC already. So `best` is left alone if it is mostly
    memory, or if it is a crossover, whose filters would no longer share their MAC.
    """
    spec, expected, weights = best.spec, best.estimate, DEVICES[best.spec.hardware.target].weights
    memory = sum(weights.get(kind, 0) * getattr(expected, kind) for kind in ("block_ram", "spram"))
    is_bound = 2 * memory > expected.area or (spec.response.band_count > 1 and best.architecture != "direct")
    is_rival = traits.storage < 1 or (traits.quick and not traits.turns_need_dsp)
    if is_bound and spec.hardware.minimize == "area" and has_clocks_to_spare(spec) and not is_rival:
        return "it would save products and no memory, and there are clocks to spare for the products."
    return None
