"""Where each delay line and memory goes on a device: registers, LUT RAM, block RAM or SPRAM."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from linphase.pipeline.target.devices import Device

_RING = 12
"""About the area of the addresses of a memory, if no other line shares them."""
MOST_TURNS = 4
_WORTH_AN_SPRAM = 8
"""The block RAMs from which a memory is tried in SPRAM. One of those has the area of about so many."""


class Piece(NamedTuple):
    words: int
    in_luts: bool = False


class SinglePort(NamedTuple):
    """A form of RAM that has one port, which a word passes in so many `turns`."""

    turns: int
    in_spram: bool


@dataclass(frozen=True)
class Storage:
    """The placement of a core's memories. Unless `by_area`, a short delay line is left whole, for synthesis to map."""

    device: Device
    block_ram: bool = True
    by_area: bool = False

    def line(self, words: int, bits: int, alike: int = 1) -> list[Piece]:
        """The pieces of a delay line, in series. `alike` counts the lines of this length, which share addresses."""
        chosen = self.by_area or (self.device.lut_ram and self.device.infers_block_ram(words - 1, bits))
        return least_line(self.device, words, bits, block_ram=self.block_ram, alike=alike) if chosen else [Piece(words)]

    def line_in_luts(self, words: int, bits: int) -> bool:
        return self.line(words, bits)[0].in_luts

    def in_luts(self, words: int, bits: int) -> bool:
        """Whether a memory that is read at any address belongs in LUT RAM."""
        device = self.device
        if not device.lut_ram:
            return False
        cells = math.ceil(words / device.lut_ram[0]) * device.lut_ram[0] * bits * device.lut_ram_area
        return not self.block_ram or cells < device.block_rams(words, bits) * device.weights["block_ram"]

    def ram_area(self, words: int, bits: int, port: SinglePort | None = None) -> float:
        """The area of the blocks that a RAM takes, in the form `port` or else with two ports."""
        device, (turns, in_spram) = self.device, port or (1, False)
        shape = words * turns, -(-bits // turns)
        if in_spram:
            return device.sprams(*shape) * device.weights["spram"]
        return device.block_rams(*shape) * device.weights["block_ram"]

    def single_ports(self, words: int, bits: int, most_turns: int) -> list[SinglePort]:
        """The single-port forms that are worth trying for a RAM. A further turn has to save a block."""
        is_large = bool(self.device.spram) and self.device.block_rams(words, bits) >= _WORTH_AN_SPRAM
        if not is_large and (not self.block_ram or self.in_luts(words, bits)):
            return []
        forms, least = list[SinglePort](), math.inf if is_large else self.ram_area(words, bits)
        for turns in range(1, min(most_turns, MOST_TURNS) + 1):
            if (area := self.ram_area(words, bits, form := SinglePort(turns, is_large))) < least:
                forms, least = [*forms, form], area
        return forms

    def depth_for(self, words: int, bits: int, port: SinglePort | None = None) -> int:
        """The depth of a circular buffer: a power of two, whose addresses wrap for free, unless that takes a block."""
        whole = 1 << (words - 1).bit_length()
        return whole if self.ram_area(whole, bits, port) == self.ram_area(words, bits, port) else words

    def rom_area(self, words: int, bits: int) -> float:
        """The area of a ROM in LUTs or in block RAM, whichever is smaller."""
        return min(words * bits * self.device.lut_rom_area, self._in_blocks(words, bits))

    def rom_in_luts(self, words: int, bits: int) -> bool:
        return self.by_area and self.rom_area(words, bits) < self._in_blocks(words, bits)

    def _in_blocks(self, words: int, bits: int) -> float:
        blocks = self.device.block_rams(self.device.rom_depth(words), bits)
        return blocks * self.device.weights["block_ram"] if self.block_ram else math.inf


def least_line(device: Device, words: int, bits: int, *, block_ram: bool, alike: int = 1) -> list[Piece]:
    """The smallest pieces for a delay line: full pages of LUT RAM in series, and then what is left.

    Such pages need no multiplexer, and share their addresses. If `block_ram` may be used, a line that is cheaper there
    stays whole.
    """
    if not device.lut_ram:
        return [Piece(words)] if block_ram else [Piece(min(words - done, 15)) for done in range(0, words, 15)]
    (page, cells), register = device.lut_ram, device.weights["flip_flops"]
    per_page = cells * 4 * -(-bits // 4) + register * bits
    pages, rest = divmod(words, page)
    if block_ram and words / page * per_page > device.block_rams(words, bits) * device.weights["block_ram"] + 2 * _RING:
        return [Piece(words)]
    in_luts = rest > 15 or (rest > 2 and rest * bits * register > per_page + _RING / alike)
    return [Piece(page, True)] * pages + ([Piece(rest, in_luts)] if rest else [])
