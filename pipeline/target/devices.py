"""The FPGA families, as the model of area and clock rate sees them.

No stored design depends on these figures, so they can be mended freely. `benchmarks/calibrate.py` shows how well they
fit what Yosys and nextpnr give.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace

from linphase.support.types import Family

DEEP_MHZ = 300
NAMES = {
    "dsp": "DSP blocks",
    "logic": "logic cells",
    "flip_flops": "flip-flops",
    "block_ram": "block RAMs",
    "spram": "single-port RAMs",
}


@dataclass(frozen=True)
class Delays:
    """The delays of a family in nanoseconds, each with the wire that leads to it, as on routed critical paths."""

    register: float
    """From the clock to a register's output, with the setup time and one unlucky wire."""
    lut: float
    adder: float
    """Into a carry chain and out again."""
    carry: float
    """Along a carry chain, for each bit."""
    multiplier: float
    """To a DSP block, through it and back."""
    block_ram: float
    """From a block RAM's clock to the logic, beyond what a register takes."""
    broadcast: float
    """For a control that a whole word, or many, must see."""

    def scaled(self, factor: float) -> "Delays":
        return replace(self, **{one.name: getattr(self, one.name) * factor for one in fields(self)})


@dataclass(frozen=True)
class Device:
    """The DSP blocks, memories, logic cells and delays of one FPGA family."""

    title: str
    multiplier: tuple[int, int]
    """The widths of a DSP block's signed operands."""
    slice: int
    """The bits in each piece of an operand that is wider."""
    least_product: int
    """A narrower product is left to the logic."""
    weights: dict[str, float]
    """What one of each thing adds to the area, which counts logic cells' worth of the device."""
    shapes: tuple[tuple[int, int], ...]
    """The words and bits of each form that a block RAM can take."""
    lut_ram: tuple[int, float] | None
    """The words of a RAM in LUTs, and its cells for each bit, if the family has any."""
    in_blocks_from: tuple[int, int]
    """Yosys puts a RAM, and a ROM, in block RAM if its `memory_score` is over this for each block."""
    lut_inputs: int
    cells: dict[str, float]
    """Logic cells for each bit of an `adder`, each `chain` of carries, each `gate`, and each `control` gate."""
    delays: Delays
    clock_is_measured: bool
    """Whether a router times the family, so that its delays, and their growth in a large core, come from routes."""
    flip_flops_take_cells: bool = False
    """Whether `logic` also counts a flip-flop that no LUT drives."""
    capacity: dict[str, int] = field(default_factory=dict)
    """For each figure, how much the device has. It is empty where the target is a whole family."""
    lut_ram_scores: tuple[tuple[int, int, float, float], ...] = ()
    """Each form of LUT RAM in Yosys's library: its words and bits, its score, and a further score for each bit used."""
    uses_wide_port: bool = False
    """Whether a word may fill the wider port of a DSP block. Otherwise both operands keep to the narrower."""
    has_dsp_registers: bool = False
    """Whether synthesis moves the registers before and after a multiplier into its DSP block."""
    has_dsp_cascade: bool = False
    """Whether synthesis uses a DSP block's post-adder, so that a sum passes from block to block without any logic."""
    has_pre_adder: bool = False
    """Whether synthesis uses the pre-adder of a DSP block in a cascade."""
    cascade_bits: int = 0
    """The width of the sum that a DSP block passes on, if it has a cascade."""
    has_block_ram_register: bool = False
    """Whether synthesis moves the register after a block RAM into it, which hides the RAM's slow output."""
    maps_roms_as_gates: bool = False
    """Whether a ROM in LUTs costs only its distinct columns of bits, as gates do."""
    shift_register: int = 0
    """The most words of a shift register that fits one LUT for each bit, if the family has such LUTs."""
    bare_carries: bool = False
    """Whether a bit of an adder needs no LUT where one operand is zero."""
    carry_group: int = 1
    """The bits of a carry chain that are timed as one cell."""
    short_wires: float = 1
    """The share of `lut` and `broadcast` that the gates inside a datapath take, as they lie close together."""
    shortest_carry: int = 24
    """Cutting an adder into fewer bits than this gains less time than the extra wires lose."""
    fast_lut_inputs: int | None = None
    """The inputs of each LUT that a tree of LUTs uses, if the others are too slow."""
    bounds_logic_depth: bool = False
    """Whether a fast core keeps to a few levels of logic, in its handshake too, since no router checks its clock."""
    most_levels: int = 0
    """The most LUTs between two registers from `DEEP_MHZ` on, if the logic depth is bounded."""
    most_mhz: float = math.inf
    """The data sheet's limit, up to which an unmeasured clock rate is no reason to refuse a core."""
    spram: tuple[int, int] | None = None
    """The words and bits of a large single-port RAM (SPRAM), if the device has any."""

    def area(self, figures: Mapping[str, float]) -> int:
        return round(sum(weight * figures.get(figure, 0) for figure, weight in self.weights.items()))

    def lacks(self, needed: Mapping[str, float]) -> list[str]:
        """The figures of which the device has too little."""
        return [figure for figure, most in self.capacity.items() if needed.get(figure, 0) > most]

    def fits_cascade(self, bits: int) -> bool:
        """Whether a chain of multipliers can pass on a sum so wide. A chain whose adders are in logic has no limit."""
        return not self.has_dsp_cascade or bits <= self.cascade_bits

    def block_rams(self, words: int, bits: int) -> int:
        """The blocks that a memory takes if it is put in blocks."""
        return min(math.ceil(words / depth) * math.ceil(bits / width) for depth, width in self.shapes)

    def tiers(self, words: int, bits: int) -> int:
        """How many of those blocks lie one behind another, so that a multiplexer must choose among them."""
        counts = ((math.ceil(words / depth), math.ceil(bits / width)) for depth, width in self.shapes)
        return min(counts, key=lambda pair: (pair[0] * pair[1], pair[0]))[0]

    def sprams(self, words: int, bits: int) -> int:
        """The SPRAMs that a memory takes. On a device that has none, synthesis uses block RAM, and this is 0."""
        return math.ceil(words / self.spram[0]) * math.ceil(bits / self.spram[1]) if self.spram else 0

    def rom_depth(self, words: int) -> int:
        """The words that a ROM takes in block RAM. It is a `case`, which has a row for every address."""
        return 1 << (words - 1).bit_length()

    def memory_score(self, words: int, bits: int, *, rom: bool) -> float:
        """The cost by which Yosys's `memory_libmap` judges a memory outside block RAM.

        A ROM, or a RAM of flip-flops, scores its bits. A RAM in LUTs scores its cells, and a half for each input of the
        multiplexers between its pages. `tests/pipeline/target` holds this to what Yosys does.
        """
        scores = [float(words * bits)]
        for depth, width, each_cell, each_bit in () if rom else self.lut_ram_scores:
            pages, cells = math.ceil(words / depth), math.ceil(bits / width) * each_cell + bits * each_bit
            scores.append(pages * cells + ((pages - 1) * bits + pages) / 2 if pages > 1 else cells)
        return min(scores)

    def infers_block_ram(self, words: int, bits: int, *, rom: bool = False) -> bool:
        """Whether Yosys puts a memory in block RAM if no attribute says otherwise."""
        return self.memory_score(words, bits, rom=rom) > self.block_rams(words, bits) * self.in_blocks_from[rom]

    @property
    def block_ram_bits(self) -> int:
        return max(words * bits for words, bits in self.shapes)

    @property
    def lut_ram_area(self) -> float:
        """The logic cells for each bit of a RAM outside block RAM, with 0.7 of a LUT to choose each page's bit."""
        return (self.lut_ram[1] + 0.7) / self.lut_ram[0] if self.lut_ram else 2

    @property
    def lut_rom_area(self) -> float:
        """The logic cells for each bit of a ROM in LUTs, with the multiplexers between them."""
        return 1.45 / (1 << self.lut_inputs)

    @property
    def adder_area(self) -> float:
        """The area of one bit of an adder in a pipelined tree, in which about four adders in five have a register."""
        return self.cells["adder"] + 0.8 * self.weights["flip_flops"]


_ECP5_DELAYS = Delays(register=1.3, lut=1.25, adder=2.3, carry=0.033, multiplier=6.2, block_ram=6.75, broadcast=1.0)
_18_KBIT = (512, 36), (1024, 18), (2048, 9), (4096, 4), (8192, 2), (16384, 1)

# UG479 gives the DSP48E1's widths, UG474 the LUT RAM and the shift registers, UG473 the block RAM, and DS180 the limit
# of 741 MHz. The delays start from the Artix-7 figures of Project X-Ray in Yosys's xilinx/cells_sim.v: 0.3 ns from a
# flip-flop's clock, 0.13 to 0.64 through a LUT, 0.11 for four bits of carry, 2.8 through a multiplier, and 2.45 from a
# block RAM's clock. The rest of each figure is an allowance for wires. Vivado replicates a register that fans out.
_7_SERIES = Device(
    title="Xilinx 7-series",
    multiplier=(25, 18),
    slice=17,
    least_product=9,
    weights={"logic": 1, "flip_flops": 0.25, "dsp": 265, "block_ram": 235},
    shapes=_18_KBIT,
    lut_ram=(32, 2 / 3),
    in_blocks_from=(129, 8192),
    lut_ram_scores=((32, 6, 1, 7 / 6), (64, 3, 1, 7 / 3)),
    lut_inputs=6,
    cells={"adder": 0.95, "chain": 0, "gate": 0.9, "control": 1},
    delays=Delays(register=0.68, lut=0.6, adder=0.6, carry=0.0375, multiplier=3.6, block_ram=1.78, broadcast=0),
    clock_is_measured=False,
    uses_wide_port=True,
    has_dsp_registers=True,
    has_dsp_cascade=True,
    has_pre_adder=True,
    cascade_bits=48,
    has_block_ram_register=True,
    maps_roms_as_gates=True,
    shift_register=32,
    bare_carries=True,
    carry_group=4,
    shortest_carry=12,
    fast_lut_inputs=4,
    bounds_logic_depth=True,
    most_levels=3,
    most_mhz=741,
)

DEVICES: dict[Family, Device] = {
    "ecp5": Device(
        title="ECP5-85F, speed 6",
        multiplier=(18, 18),
        slice=18,
        least_product=0,
        weights={"logic": 1, "flip_flops": 0.5, "dsp": 500, "block_ram": 400},
        shapes=_18_KBIT,
        lut_ram=(16, 1.5),
        lut_ram_scores=((16, 4, 4, 0),),
        in_blocks_from=(128, 2048),
        lut_inputs=4,
        cells={"adder": 1, "chain": 4, "gate": 1, "control": 1},
        delays=_ECP5_DELAYS,
        clock_is_measured=True,
        short_wires=0.6,
        capacity={"dsp": 156, "logic": 83640, "flip_flops": 83640, "block_ram": 208},
    ),
    "ice40": Device(
        title="iCE40 UP5K",
        multiplier=(16, 16),
        slice=16,
        least_product=11,
        weights={"logic": 1, "flip_flops": 0, "dsp": 660, "block_ram": 176, "spram": 1320},
        shapes=((256, 16), (512, 8), (1024, 4), (2048, 2)),
        lut_ram=None,
        in_blocks_from=(70, 1024),
        lut_inputs=4,
        cells={"adder": 1, "chain": 1, "gate": 1, "control": 1},
        delays=Delays(register=5, lut=3.2, adder=5, carry=0.35, multiplier=15, block_ram=2, broadcast=4),
        clock_is_measured=True,
        short_wires=0.8,
        flip_flops_take_cells=True,
        capacity={"dsp": 8, "logic": 5280, "flip_flops": 5280, "block_ram": 30, "spram": 4},
        spram=(16384, 16),
    ),
    "xilinx": _7_SERIES,
    # UG579 gives the DSP48E2's widths, and DS923 its 891 MHz in the fastest grade. Yosys has no delays for the family,
    # so they are three quarters of the 7-series', about the ratio of the two families' DSP clocks in the slowest grade.
    # The weights are those of the ZU9EG, with 274,080 LUTs, 2,520 DSP blocks and 1,824 block RAMs of 18 kbit.
    "ultrascale+": replace(
        _7_SERIES,
        title="AMD UltraScale+",
        multiplier=(27, 18),
        weights=_7_SERIES.weights | {"dsp": 110, "block_ram": 150},
        delays=replace(_7_SERIES.delays.scaled(0.75), block_ram=1.5),
        most_levels=4,
        most_mhz=891,
    ),
    "gowin": Device(
        title="Gowin GW2A",
        multiplier=(18, 18),
        slice=18,
        least_product=0,
        weights={"logic": 1, "flip_flops": 0.5, "dsp": 430, "block_ram": 450},
        shapes=_18_KBIT,
        lut_ram=(16, 1),
        lut_ram_scores=((16, 4, 0, 1),),
        in_blocks_from=(129, 2048),
        lut_inputs=4,
        cells={"adder": 1, "chain": 1, "gate": 1, "control": 1},
        # Neither nextpnr nor its database times the multiplier, so that figure is a cautious guess, near the ECP5's.
        delays=Delays(register=1.0, lut=1.0, adder=1.75, carry=0.04, multiplier=5.5, block_ram=3.0, broadcast=0.8),
        short_wires=0.8,
        clock_is_measured=True,
        capacity={"dsp": 48, "logic": 20736, "flip_flops": 15552, "block_ram": 46},
    ),
}
