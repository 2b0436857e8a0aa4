"""Quick guesses at the area of a stage that has not been designed yet, to choose which chains are worth designing.

They only order the candidates, and the estimate of `pipeline/target` then judges each that is designed. What a cell, a
register or a block takes comes from the device table. The other constants count the parts of a typical stage.
"""

import math

from linphase.design.stages.links import Link
from linphase.pipeline.target.devices import DEVICES
from linphase.spec import Spec

BUFFER = 120
"""About the estimate for a queue of 16 words of 20 bits with its counters, which any stage adds."""

_SEQUENCER = 180
"""About the estimate for a MAC FIR's counters and addresses."""
_MAC_ADDERS = 4
"""The logic cells that a MAC's pre-adder, accumulator and rounding take for each bit of the word."""
_SERIAL_ADDERS = 3
"""A serial CIC's adder, multiplexer and two registers, in adders' worth."""
_BUFFER_FILL = 1.4
"""The mean ratio of a circular buffer's depth, which is a power of two, to its taps."""
_IDLE = 0.2
"""The share of busy clocks below which a multiplier is radix-4 in LUTs, in half a DSP block's area."""
_BLOCK_FILL = 0.92
"""The share of a block RAM's bits that words of a usual width can use."""
_LONGEST_IN_REGISTERS = 4
"""The most channels for which a delay of one sample is in registers. With more it is in cheap LUT RAM."""


def products_of(link: Link, taps: float) -> float:
    """The products for each output of an FIR. The phases of an interpolator by more than 2 have no symmetry."""
    return taps / link.up / (4 if link.kind == "half-band" else 2 if link.up <= 2 else 1)


class Areas:
    """The guesses for one spec. `pace` is the clocks for each word that goes into a stage, and `bits` is its width."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._device = spec, DEVICES[spec.hardware.target]
        self._factor_bits = 2 - math.log2(spec.response.mask().finest)
        # Where flip-flops take logic cells, about half of them share one with a LUT.
        self._register = 0.5 if self._device.flip_flops_take_cells else self._device.weights["flip_flops"]

    def of_cic(self, link: Link, order: int, pace: float, bits: int) -> float:
        """The area of a CIC filter, whose words lie halfway between Hogenauer's widest and narrowest.

        A carry chain's ends add a tenth to an integrator, and a fifth to a comb, which is narrower.
        """
        channels, out, adder = self._spec.data.channels, self._spec.data.output_bits + 6, self._device.cells["adder"]
        lanes, growth = math.ceil(link.up / pace), order * math.log2(link.up * link.down)
        if link.up > 1:
            fast, slow = bits + (growth + order) / 2, bits + order / 2
        else:
            fast, slow = (bits + growth + out + order) / 2, out + order / 2
        integrator = 1.1 * adder * lanes + self._register * min(channels, _LONGEST_IN_REGISTERS * lanes)
        comb = 1.2 * adder + self._register * min(channels, _LONGEST_IN_REGISTERS)
        areas = [order * fast * integrator, order * slow * comb]
        for index, (width, clocks) in enumerate([(fast, pace), (slow, pace * link.down)]):
            if link.up == 1 and clocks >= order and self._device.lut_ram and not self._spec.hardware.recovery:
                state = max(order * channels, self._device.lut_ram[0]) * self._device.lut_ram_area
                areas[index] = min(areas[index], BUFFER + width * (_SERIAL_ADDERS * adder + state))
        return sum(areas)

    def of_fir(self, link: Link, taps: float, pace: float, bits: int) -> float:
        """The area of the smaller of a MAC FIR and a parallel FIR."""
        channels, clocks, each = self._spec.data.channels, pace * link.down / link.up, products_of(link, taps)
        mac = self.of_mac(link, taps, pace, bits) if min(pace, clocks) * channels >= 1 else math.inf
        if min(link.up, link.down) > 1 and pace * channels >= 1:
            return mac
        # A product takes a pre-adder and half a register, and after sharing one adder for five bits of its coefficient.
        products = each * link.up * (self._device.cells["adder"] * (1 + self._factor_bits / 5) + self._register)
        line = taps / link.up * min(channels, _LONGEST_IN_REGISTERS) * self._register
        return min(mac, math.ceil(1 / pace / (link.down if pace * channels < 1 else 1)) * bits * (products + line))

    def of_mac(self, link: Link, taps: float, pace: float, bits: int) -> float:
        """The area of a MAC FIR, which is the only form whose coefficients can change at run time.

        A multiplier that is over half busy reads two words a step, from two copies of the circular buffer.
        """
        device, block = self._device, min(self._device.multiplier)
        each, clocks = products_of(link, taps), pace * link.down / link.up
        load = each * math.ceil((bits + 1) / block) * math.ceil(self._factor_bits / block) / clocks
        line = self._memory(_BUFFER_FILL * taps / link.up * self._spec.data.channels * bits, device.lut_ram_area)
        unit = device.weights["dsp"] / (1 if load > _IDLE else 2) + line * (2 if load > 0.5 else 1)
        coefficients = self._memory(each * link.up * self._factor_bits, device.lut_rom_area)
        return math.ceil(load) * unit + coefficients + _SEQUENCER + _MAC_ADDERS * bits

    def _memory(self, bits: float, cells_a_bit: float) -> float:
        blocks = math.ceil(bits / (_BLOCK_FILL * self._device.block_ram_bits))
        return min(bits * cells_a_bit, blocks * self._device.weights["block_ram"])
