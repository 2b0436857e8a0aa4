"""The fully parallel systolic FIR: a multiplier for each pair of taps, with the sum passed from each to the next.

The sum starts at the innermost taps. The register between two multipliers is one delay of the filter, as in the
transposed form, so each multiplier reads its words that much earlier in the line. A symmetric filter then has the usual
shape: the newest word goes to every pre-adder, and the line has two registers a tap. These registers wait for a sample,
so gaps in the input do no harm and no further input is needed to flush the chain.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from linphase.pipeline.arith.adders import settle, total
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.cascade import Chain, Tile, by_rows, digits_of, piece_of, sum_of, tiles
from linphase.pipeline.arith.dsp_binding import DspBinding, adders_are_smaller
from linphase.pipeline.arith.products import Partial, Product
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.structure.blocks import Fir, Term
from linphase.support.words import bits_for, digit_count

_FAN_OUT = 16
"""The most multipliers that a word and its clock enable drive before they pass another register."""
SKEWED = 4
"""The longest DSP cascade for words with no delay line. In a longer one, skew registers cost more than adders."""

Tap = tuple[int, int, int]
"""The phase of a word, its age in transfers, and its sign."""
Place = tuple[int, int, int]
"""The stages by which a word comes after the start of its block, its phase, and its age in transfers."""
Words = Mapping[Place, Wire]


@dataclass(frozen=True)
class _Link:
    """One multiplier of a cascade. It works `later` stages after the first, on words `early` transfers newer."""

    taps: tuple[Tap, ...]
    factor: int
    tile: Tile
    early: int = 0
    later: int = 0

    @property
    def youngest(self) -> int:
        return min(age for _, age, _ in self.taps)

    @property
    def places(self) -> list[Place]:
        return [(self.later, phase, age - self.early) for phase, age, _ in self.taps]


class Systolic(DspBinding):
    """Dedicated multipliers whose DSP blocks form cascades. Other products are built as `DspBinding` builds them."""

    builds_lines = True

    def takes(self, word_bits: int, addends: int, constant: int) -> bool:
        """Whether a product belongs in a chain. With the style "dsp" it must stay one `*`, and so fit one block."""
        device, digits = self._b.device, digit_count(constant)
        own = tiles(device, word_bits, bits_for(constant, -constant))
        if self._style == "dsp":
            return digits > 1 and len(own) == 1
        smaller = adders_are_smaller(device, digits + addends - 1, word_bits, len(own))
        return digits > 2 and not (self._by_area and smaller)

    def from_ram(self, block: Fir, phases: Mapping[int, Wire], stride: int) -> list[Partial]:
        """Build a whole FIR block, unless it is in a reset bank, which would have to clear the chains."""
        b, bits = self._b, max(x.bits for x in phases.values())

        def word_bits(term: Term) -> int:
            return bits + (len(term.taps) - 1).bit_length()

        def links(term: Term) -> list[_Link]:
            first = term.taps[0][1]
            taps = tuple((delay % stride, delay // stride * b.channels, sign * first) for delay, sign in term.taps)
            factor = first * term.coefficient
            own = tiles(b.device, word_bits(term), bits_for(factor)) if term in taken else [Tile()]
            return [_Link(taps, factor, tile) for tile in own if digits_of(factor, tile.factor)]

        terms = [term for output in block.outputs for term in output.terms]
        taken = {term for term in terms if self.takes(word_bits(term), len(term.taps), term.coefficient)}
        if b.clear or not taken:
            return super().from_ram(block, phases, stride)
        chains, others = list[list[list[_Link]]](), list[list[_Link]]()
        for output in block.outputs:
            tiled = [link for term in output.terms if term in taken for link in links(term)]
            chains.append(list(self._arranged([link for link in tiled if not link.tile.in_logic], bits, output.bits)))
            left = [link for term in output.terms if term not in taken for link in links(term)]
            others.append([*(link for link in tiled if link.tile.in_logic), *left])
        every = [link for own in (*others, *(chain for some in chains for chain in some)) for link in own]
        words = _lines(b, phases, {place for link in every for place in link.places})
        return [
            Partial([*(self._chained(one, words, bits) for one in own), *self._outside(rest, words, bits)], [])
            for own, rest, bits in zip(chains, others, block.output_bits, strict=True)
        ]

    def _arranged(self, links: list[_Link], word_bits: int, bits: int) -> Iterator[list[_Link]]:
        """Group the multipliers into cascades, each listed from its start. None may read a word yet to come."""
        chains = defaultdict[int, list[list[_Link]]](list)

        def fits(chain: list[_Link], link: _Link) -> bool:
            reach = sum(len(x.taps) * abs(digits_of(x.factor, x.tile.factor)) for x in (*chain, link))
            roomy = self._b.device.fits_cascade(min(bits_for(reach << word_bits - 1), bits))
            return roomy and chain[-1].early + (len(chain) % _FAN_OUT > 0) <= link.youngest

        for link in sorted(links, key=lambda link: link.youngest):
            if chain := next((one for one in chains[link.tile.shift] if fits(one, link)), None):
                steps, last = len(chain) % _FAN_OUT == 0, chain[-1]
                chain.append(replace(link, early=last.early + (not steps), later=last.later - steps))
            else:
                chains[link.tile.shift].append([link])
        for chain in (chain for own in chains.values() for chain in own):
            yield [replace(link, later=link.later - chain[-1].later) for link in reversed(chain)]

    def _addends(self, link: _Link, words: Words) -> list[Operand]:
        pairs = zip(link.places, link.taps, strict=True)
        return [Operand(piece_of(self._b, words[place], link.tile.word), sign=sign) for place, (_, _, sign) in pairs]

    def _chained(self, links: list[_Link], words: Words, bits: int) -> Operand:
        b, shift = self._b, links[0].tile.shift
        pairs = [paired(b, self._addends(link, words)) for link in links]
        start = max(x.wire.stage - link.later for link, pair in zip(links, pairs, strict=True) for x in pair)
        chain = Chain(b, max(bits - shift, 1))
        for link, after, pair in zip(links, [*links[1:], links[-1]], pairs, strict=True):
            addends = [replace(x, wire=b.at(x.wire, start + link.later)) for x in pair]
            chain.link(addends, digits_of(link.factor, link.tile.factor), lasting=after.early < link.early)
        return Operand(chain.result(), shift)

    def build(self, products: Sequence[Product], bits: int, *, in_loop: bool = False) -> list[Operand]:
        """Operands for any other sum of products. Where a block has its own adders, a few products share a chain."""
        b, links, rest = self._b, list[tuple[list[Operand], int]](), list[Product]()
        for product in products:
            first, word_bits = product.addends[0].sign, sum_of(product.addends).bits
            factor = first * product.factor if isinstance(product.factor, int) else 0
            fits = b.device.has_dsp_cascade and not in_loop and len(tiles(b.device, word_bits, bits_for(factor))) == 1
            if fits and self.takes(word_bits, len(product.addends), factor):
                links.append((paired(b, [x.times(first) for x in product.addends]), factor))
            else:
                rest.append(product)
        chains: list[tuple[Chain, int]] = []
        for addends, factor in sorted(links, key=lambda link: max(x.wire.stage for x in link[0])):
            room = chains and chains[-1][1] < SKEWED and chains[-1][0].has_room(addends, factor)
            chain, length = chains.pop() if room else (Chain(b, bits), 0)
            chain.link(addends, factor)
            chains.append((chain, length + 1))
        return [*(Operand(chain.result()) for chain, _ in chains), *super().build(rest, bits, in_loop=in_loop)]

    def _outside(self, links: list[_Link], words: Words, bits: int) -> list[Operand]:
        """The products and the tiles that are built outside any DSP cascade."""
        b, whole = self._b, [x for x in links if not x.tile.in_logic]
        operands = super().build([Product(tuple(self._addends(x, words)), x.factor) for x in whole], bits)
        for link in (x for x in links if x.tile.in_logic):
            rows = by_rows(b, self._addends(link, words), digits_of(link.factor, link.tile.factor))
            operands += [row.times(1, link.tile.shift) for row in rows]
        return operands


def paired(b: Builder, addends: Sequence[Operand]) -> list[Operand]:
    """The inputs of a pre-adder: `addends` as one or two registered words. The first keeps a positive first sign."""
    half = (len(addends) + 1) // 2
    sums = [total(b, group, role="pair") for group in (addends[:half], addends[half:]) if group]
    return [Operand(b.registered(settle(b, replace(x, sign=1))), sign=x.sign) for x in sums]


def _lines(b: Builder, phases: Mapping[int, Wire], places: set[Place]) -> Words:
    """The tapped delay lines, as the word at each place. Each tap is fed by the nearest before it."""
    start = max(b.registered(x).stage for x in phases.values())
    known = {phase: {(0, 0): b.at(b.registered(x), start)} for phase, x in phases.items()}
    for later, phase, age in sorted(places):
        line = known[phase]
        near = max((key for key in line if key[1] <= age), key=lambda key: key[::-1])
        word = line[later, near[1]] = b.at(line[near], start + later)
        if age > near[1]:
            out = b.wire("delay", word.range, word.stage, word.stage)
            line[later, age] = b.store(out, word, age - near[1])
    return {(later, phase, age): known[phase][later, age] for later, phase, age in places}
