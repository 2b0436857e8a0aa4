"""The cells of a device that each operation of a pipeline takes, as Yosys maps it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from linphase.pipeline.cost import cost, of_op
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.chains import SHORTEST, register_chains
from linphase.pipeline.ir.ops import Op, Wire
from linphase.pipeline.ir.segments import CircularBuffer, Pipeline, width
from linphase.pipeline.target.devices import Device
from linphase.support.words import bits_for

Cells = dict[str, float]
"""Amounts of `dsp`, `block_ram`, `spram`, `lut_ram` cells (shift registers too), the kinds of logic in `Device.cells`,
and flip-flops: those that are `absorbed` into a block, and those `paired` with the LUT that drives them."""

_MERGED = 0.55
"""The extra LUTs a bit, on average, where Yosys may merge adders into a carry-save tree."""
_WORDS_A_LUT = 26
"""The bits of a ROM that one LUT holds on AMD's devices, on average."""

Column = tuple[int, ...]
"""One bit of each word of a ROM."""


def resources(pipeline: Pipeline, device: Device) -> dict[str, float]:
    """The `dsp`, `logic`, `flip_flops`, `block_ram` and `spram` that a pipeline takes."""
    used = features(pipeline, device)
    flip_flops = cost(pipeline).register_bits - used["absorbed"]
    logic = used["lut_ram"] + sum(worth * used[kind] for kind, worth in device.cells.items())
    if device.flip_flops_take_cells:
        logic += max(flip_flops - used["paired"], 0)
    return {"logic": logic, "flip_flops": flip_flops, **{kind: used[kind] for kind in ("dsp", "block_ram", "spram")}}


def features(pipeline: Pipeline, device: Device) -> Cells:
    """The `Cells` of a whole pipeline, by kind, before they are weighted."""
    total: Counter[str] = Counter()
    for part in _parts(pipeline, device):
        total.update(part)
    return total  # type: ignore[return-value]


def _parts(pipeline: Pipeline, device: Device) -> Iterator[Cells]:
    readers = Counter(wire.name for op in pipeline.ops for wire in op.inputs)
    drivers = {op.out.name: op for op in pipeline.ops}
    columns = defaultdict[object, set[Column]](set)
    for op in pipeline.ops:
        yield {} if shares_a_lut(op, drivers) and readers[op.inputs[0].name] == 1 else _of_op(op, device)
        if isinstance(op, ops.Rom | ops.ControlRom) and device.maps_roms_as_gates and not in_blocks(op, device):
            yield _of_rom_in_gates(op, columns[op.source.name if isinstance(op, ops.Rom) else op.out.name])
        elif op.memory_words:
            yield _of_memory(op, device)
        if isinstance(op, ops.Logic | ops.Delay):
            yield _of_register(op, drivers.get(op.source.name), readers, device)
    if device.shift_register:
        runs = [(len(chain) - pipeline.shallow, chain[-1].bits) for chain in register_chains(pipeline.ops)]
        runs += [(op.words - 1, op.out.bits) for op in pipeline.ops if isinstance(op, ops.Delay) and op.shifts]
        for words, bits in (run for run in runs if run[0] >= SHORTEST):
            yield {"lut_ram": bits * math.ceil(words / device.shift_register), "absorbed": bits * words}
    for words, *_ in {op.ring for op in pipeline.ops if isinstance(op, ops.Delay) and op.in_memory}:
        yield _counter(words, device) | {"control": words.bit_length() / 2 + 3}
    leaps = sum(end - start > 1 for start, end in pipeline.valid_steps)
    yield {"control": leaps * (2 + max(pipeline.periods, default=0).bit_length() / 3)}
    yield from (_counter(n, device) for n in (*pipeline.periods, 2 * pipeline.most_outstanding) if n)
    for segment in pipeline.segments:
        yield from (_counter(length, device) for length in segment.counters)
        yield {"control": sum(len(x.places) * x.length.bit_length() / 3 for x in segment.patterns if x.is_sparse)}
        yield _of_sequencer(segment.circular, 1 if pipeline.is_free_running else 2) if segment.circular else {}
        for gap in (one.gap for one in segment.patterns if one.gap is not None):
            gaps = pipeline.parameters[gap]
            yield _counter(2 * max(gaps) + 4, device) | {"gate": bits_for(*gaps)}
    for path in pipeline.side_paths:
        yield from _parts(path, device)
    if pipeline.direct:
        yield {"gate": width(pipeline.segments[-1].outputs), "control": 4}
    for depth, bits, in_luts in pipeline.queues:
        yield memory_cells(depth, bits, device, in_luts=in_luts)
        counts = 2 if pipeline.is_free_running else 3
        yield {"control": (3 * counts - 2) * depth.bit_length() + 8, "paired": counts * depth.bit_length()}
    if pipeline.spacing:
        yield _counter(2 * pipeline.spacing, device)


def shares_a_lut(op: Op, drivers: Mapping[str, Op]) -> bool:
    """Whether an operation is XOR gates that fit into the LUTs of the multiplexer before them."""
    before = drivers.get(op.source.name) if isinstance(op, ops.Invert) else None
    return isinstance(before, ops.Select) and not before.registered


def in_blocks(op: Op, device: Device) -> bool:
    """Whether the memory of an operation lands in block RAM or SPRAM."""
    return bool(op.memory_words) and not {"block_ram", "spram"}.isdisjoint(_of_memory(op, device))


def _of_memory(op: Op, device: Device) -> Cells:
    (words, bits), in_luts = op.memory_shape, getattr(op, "in_luts", False)
    if isinstance(op, ops.SinglePortRam) and op.in_spram and device.spram:
        tiers = math.ceil(words / device.spram[0])
        return {"spram": device.sprams(words, bits), "absorbed": bits, "gate": bits * _choice(tiers, device)}
    rom = isinstance(op, ops.Rom | ops.ControlRom)
    if isinstance(op, ops.Ram) and words.bit_count() > 1 and not in_luts and device.infers_block_ram(words, bits):
        tiers = device.tiers(words, bits)
        return {
            "block_ram": device.block_rams(words, bits),
            "absorbed": bits,
            "gate": bits * _choice(tiers, device) * 0.7,
        }
    return memory_cells(words, bits, device, rom=rom, in_luts=in_luts)


def _of_rom_in_gates(op: ops.Rom | ops.ControlRom, known: set[Column]) -> Cells:
    """The LUTs of a ROM that Yosys maps as gates. Its columns join those that are `known` at the same address.

    A column that never changes, or that repeats another, takes none.
    """
    new = {tuple(word >> bit & 1 for word in op.table) for bit in range(op.out.bits)} - known
    known |= new
    each = max(len(op.table) / _WORDS_A_LUT, 1.1) if len(op.table) > 4 else 0.5
    return {"gate": each * sum(len(set(column)) > 1 for column in new)}


def memory_cells(words: int, bits: int, device: Device, *, rom: bool = False, in_luts: bool = False) -> Cells:
    blocks, (page, cells) = device.block_rams(device.rom_depth(words) if rom else words, bits), device.lut_ram or (1, 0)
    pages = math.ceil(words / page)
    forced = in_luts and (rom or device.lut_ram)
    if not forced and device.infers_block_ram(words, bits, rom=rom):
        tiers = math.ceil(words / device.shapes[-1][0])
        return {"block_ram": blocks, "absorbed": bits, "gate": bits * _choice(tiers, device)}
    if rom:
        return {"gate": bits * max(words * device.lut_rom_area, 0.8), "paired": bits}
    if len(device.lut_ram_scores) > 1:  # LUT RAM that has several shapes comes in cells of four LUTs
        depth, each, *_ = next((form for form in device.lut_ram_scores if words <= form[0]), device.lut_ram_scores[-1])
        pages = math.ceil(words / depth)
        return {"lut_ram": 4 * pages * math.ceil(bits / each), "gate": bits * math.ceil((pages - 1) / 3) + pages - 1}
    storage = {"lut_ram": pages * cells * 4 * math.ceil(bits / 4)} if device.lut_ram else {"absorbed": -words * bits}
    return storage | {"gate": bits * _choice(pages, device) + pages - 1, "paired": bits}


def _choice(ways: int, device: Device) -> float:
    """The LUTs of a multiplexer for one bit."""
    return (ways - 1) * (1 if device.lut_inputs == 4 else 0.4)


def _counter(length: int, device: Device) -> Cells:
    bits = (length - 1).bit_length()
    return {"adder": 0 if device.bare_carries else bits, "chain": bits > 4, "control": bits / 2 + 1, "paired": bits}


def _of_sequencer(buffer: CircularBuffer, counts: int) -> Cells:
    """The cells of a sequencer with so many `counts` of words: of those that wait, and of any credits."""
    bits = buffer.depth.bit_length() + counts * buffer.count_bits + (buffer.phase.bits if buffer.phase.bits > 1 else 0)
    control = 8 + bits * ((0.8 if buffer.up * buffer.down > 1 else 0.3) + len(buffer.banks) ** 0.5)
    return {"adder": bits, "chain": 2, "control": control, "paired": bits}


def _of_register(op: ops.Logic | ops.Delay, driver: Op | None, readers: Counter[str], device: Device) -> Cells:
    """The flip-flops of an operation that share a cell with the LUT before them, or go into a DSP block."""
    if isinstance(op, ops.Logic) and not op.registered:
        return {}
    plain = isinstance(op, ops.Shift | ops.Delay)
    source = driver if plain and readers[op.source.name] == 1 else None if plain else op
    if isinstance(source, ops.Multiply):
        return {"absorbed": op.out.bits} if device.least_product else {}
    computed = source is op or (isinstance(source, ops.Logic) and not source.registered)
    return {"paired": op.out.bits} if computed and not isinstance(source, ops.Shift | ops.Low | ops.Join) else {}


def _of_op(op: Op, device: Device) -> Cells:
    bits, wide = op.out.bits, device.lut_inputs - 1
    match op:
        case ops.Add():
            inverters = op.chain if op.other.sign < 0 and device.flip_flops_take_cells else 0
            merged = 0 if op.registered or op.apart else _MERGED * op.chain
            is_short = device.bare_carries and op.other.sign > 0 and op.other.wire.low == 0
            mixed = min(op.chain, op.other.wire.bits) if is_short else op.chain
            return {"adder": mixed, "chain": 1, "gate": inverters + merged}
        case ops.Negate():
            return {"adder": bits, "chain": 1}
        case ops.Offset():  # few bits of a constant need a LUT, if carries can do without
            return {"adder": bits * 0.35 if device.bare_carries else bits, "chain": 1}
        case ops.Accumulate():
            return {"adder": bits, "chain": 1, "gate": bits, "paired": bits}
        case ops.Multiply():
            blocks = dsp_blocks(op, device)
            outside = (blocks - 1) * bits if blocks else op.source.bits * op.factor_bits
            return {"dsp": blocks, "gate": outside * (1.5 if blocks > 2 else 1)}
        case ops.MultiplyAdd():
            return {"dsp": 1, "absorbed": of_op(op).register_bits}
        case ops.Multiples():
            return {"gate": bits * max((op.source.high + 1) >> device.lut_inputs, 1)}
        case ops.Table() if len(op.values) == 2 and op.source.high == 1:  # each bit is the index or its complement
            return {"gate": 1}
        case ops.Table():
            return {"gate": bits * max(len(op.values) >> device.lut_inputs, 1) * 0.8}
        case ops.Row() | ops.Invert():  # a LUT of six inputs has room for it beside the adder's own gate
            return {} if device.bare_carries and not op.registered else {"gate": bits}
        case ops.Borrows():
            return {"gate": op.digits}
        case ops.Select():
            return {"gate": bits if (op.high and op.low) or not op.registered else 0}
        case ops.AndOrMux():
            gated = [x for due, x in op.options if due is not None]
            inputs = sum(x.bits if isinstance(x, Wire) else abs(x).bit_count() * 0.5 for x in gated)
            return {"gate": inputs * 2 / wide} if len(op.options) > 1 else {}
        case ops.Saturate():
            return {"gate": bits + (op.source.bits - bits) / wide + 1}
        case ops.RoundsUp():
            return {"control": op.places / wide} if op.sees_ties else {}
        case ops.Equals():
            return {"control": op.source.bits / wide}
        case ops.Count():
            return _counter(op.out.high + 1, device)
        case ops.WritePointer():
            return _counter(1 << bits - 1, device)
        case ops.VariableDelay():
            return {"adder": op.pointer.bits, "chain": 1, "control": 2}
        case ops.TapRam():
            return {"control": 3 + op.last.bit_length() / 2}
        case ops.SinglePortRam():
            address = (op.memory_shape[0] - 1).bit_length()
            if op.turns == 1:
                return {"gate": 0 if op.pointer == op.place else address, "control": 2}
            adders, gates = op.turns.bit_count(), 2 * address + bits
            return {"adder": adders * address, "chain": adders, "gate": gates, "control": 4, "paired": address + bits}
        case ops.Ram() | ops.Keep():
            return {"control": 1 + bool(getattr(op, "only", None))}
        case ops.Reverse():
            return {"adder": op.words.bit_length(), "chain": 1, "gate": bits, "control": 2 * op.words.bit_length() + 6}
    return {}


def dsp_blocks(op: ops.Multiply, device: Device) -> int:
    """The DSP blocks of a product, which Yosys tiles. A tile one bit wide, or above the result, takes none."""
    widths = sorted((op.source.bits, op.factor_bits), reverse=True)
    rows, columns = (_slices(bits, most, device.slice) for bits, most in zip(widths, device.multiplier, strict=True))
    return sum(
        1
        for place, bits in rows
        for other_place, other_bits in columns
        if min(bits, other_bits) > 1 and place + other_place < op.out.bits and bits + other_bits >= device.least_product
    )


def _slices(bits: int, most: int, step: int) -> list[tuple[int, int]]:
    """The place and the width of each slice of an operand."""
    whole = max(math.ceil((bits - most) / step), 0)
    return [(index * step, step) for index in range(whole)] + [(whole * step, bits - whole * step)]
