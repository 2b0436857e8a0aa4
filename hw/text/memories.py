"""Memories as Verilog that every synthesis tool takes: a ROM as a `case`, and a RAM as one array or several."""

from collections.abc import Iterator
from dataclasses import dataclass

from linphase.hw.text.circuit import Memory

_PAGE, _CELL_BITS, _SURELY_IN_LUTS = 16, 4, 16
"""A cell of LUT RAM holds 16 words of 4 bits. Yosys leaves a memory of up to 16 such cells in LUTs by itself."""
_LONGEST_LOOP = 4096
"""Quartus gives up on a loop after 5000 rounds."""


@dataclass(frozen=True)
class Array:
    """One Verilog array, which holds `bits` of each word from the place `low`, at `depth` addresses from `first`."""

    name: str
    first: int
    depth: int
    low: int
    bits: int


def widest_in_luts(words: int) -> int:
    """The widest memory with a depth of `words` that Yosys leaves in LUTs by itself."""
    return _SURELY_IN_LUTS // -(-words // _PAGE) * _CELL_BITS


def arrays(memory: Memory, *, by_shape: bool) -> list[Array]:
    """The arrays of a RAM. If it is to be in LUTs `by_shape`, it is cut so that it needs no attribute to get there.

    The attribute would stop synthesis for a family that has no LUT RAM. Narrow columns are each too small for a block.
    A deep memory is two halves, whose multiplexer keeps the read asynchronous, which block RAM cannot do.
    """
    name, depth, bits = memory.name, len(memory.words), memory.bits
    step = widest_in_luts(depth)
    if step >= bits or not (by_shape and memory.attrs.get("ram_style") == "distributed"):
        return [Array(name, 0, depth, 0, bits)]
    if not step:
        half = 1 << (depth - 1).bit_length() - 1
        return [Array(f"{name}_lower", 0, half, 0, bits), Array(f"{name}_upper", half, depth - half, 0, bits)]
    return [Array(f"{name}_from{low}", 0, depth, low, min(step, bits - low)) for low in range(0, bits, step)]


def places(parts: list[Array], address: str) -> list[tuple[str | None, str]]:
    """For each array: the condition under which it holds the word at `address`, if any, and that word's entry."""
    if not parts[-1].first:
        return [(None, f"{part.name}[{address}]") for part in parts]
    top = parts[-1].first.bit_length() - 1
    entries = (f"{part.name}[{address}[{max((part.depth - 1).bit_length(), 1) - 1}:0]]" for part in parts)
    return list(zip((f"!{address}[{top}]", f"{address}[{top}]"), entries, strict=True))


def read_word(parts: list[Array], address: str) -> str:
    (_, lower), *others = found = places(parts, address)
    if others and others[0][0]:
        return f"{others[0][0]} ? {others[0][1]} : {lower}"
    return f"{{{', '.join(entry for _, entry in reversed(found))}}}" if others else lower


def zeroing(part: Array, index: str) -> Iterator[str]:
    """The statements that fill an array with zeros at power-up. `index` names an integer, which they share."""
    yield "initial begin"
    for start in range(0, part.depth, _LONGEST_LOOP):
        end = min(start + _LONGEST_LOOP, part.depth)
        yield f"  for ({index} = {start}; {index} < {end}; {index} = {index} + 1) {part.name}[{index}] = 0;"
    yield "end"


def rom_rows(memory: Memory, target: str, address_bits: int) -> Iterator[str]:
    """The items of the `case` that gives `target` a ROM's word. Synplify would ignore a table in an `initial` block."""
    for place, word in enumerate(memory.words):
        yield f"  {address_bits}'d{place}: {target} <= {'-' if word < 0 else ''}{memory.bits + 1}'sd{abs(word)};"
    if len(memory.words) < 1 << address_bits:
        yield f"  default: {target} <= {memory.bits}'bx;"


def first_words(memory: Memory, part: Array) -> Iterator[str]:
    """The statements that give an array of a RAM its contents at power-up, one word a line."""
    yield "initial begin  // the words at power-up"
    for place, word in enumerate(memory.words[part.first : part.first + part.depth]):
        yield f"  {part.name}[{place}] = {part.bits}'d{(word >> part.low) % (1 << part.bits)};"
    yield "end"
