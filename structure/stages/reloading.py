"""An FIR whose taps can be replaced while it runs: the layout of its packet, and the structure for any taps."""

from collections.abc import Sequence

from pydantic import Field

from linphase.spec import Spec
from linphase.spec.reload import MOST_TAPS, Symmetry
from linphase.structure.blocks import Fir, Term, TermSum
from linphase.structure.graph import Graph, folded_terms
from linphase.structure.nodes import Stage, Structure
from linphase.support.types import Frozen
from linphase.support.words import bits_for, word_range

_NOTHING = Term(coefficient=1, taps=((0, 1), (0, -1)))


class Reloading(Frozen):
    """Taps are whole numbers of `tap_bits`, over `2**fraction_bits`. `packet` is those at power-up."""

    length: int = Field(ge=1, le=MOST_TAPS)
    symmetry: Symmetry
    tap_bits: int = Field(ge=2, le=48)
    fraction_bits: int = Field(ge=-64, le=128)
    packet: tuple[int, ...]

    @property
    def words(self) -> int:
        """The words of a packet."""
        return self.length if self.symmetry == "none" else (self.length + 1) // 2

    def fits(self, packet: Sequence[int]) -> bool:
        return len(packet) == self.words and bits_for(*packet) <= self.tap_bits

    def taps(self, packet: Sequence[int]) -> list[int]:
        """All the taps that a packet stands for."""
        mirrored = reversed(packet[: self.length - self.words])
        return [*packet, *(-tap if self.symmetry == "odd" else tap for tap in mirrored)]

    def structure(self, spec: Spec, packet: Sequence[int]) -> Structure:
        """The structure for a packet. Its sum is wide enough for every other."""
        graph, rate = Graph(spec.data.word_bits), spec.rate
        most = -(-self.length // rate.interpolate) * word_range(self.tap_bits)[0] * word_range(graph.input.bits)[0]
        block = Fir(outputs=(TermSum(bits=bits_for(most), terms=folded_terms(self.taps(packet)) or (_NOTHING,)),))
        body = graph.output(graph.add("taps", block, graph.input, gained=self.fraction_bits)[0], spec.data)
        if not rate.changes:
            return body
        chain = Graph(spec.data.word_bits)
        chain.add("stage1", Stage(role="fir", up=rate.interpolate, body=body, down=rate.decimate), chain.input)
        return chain.finish()

    def outline(self, spec: Spec) -> Structure:
        """The structure for the scheduler, in which each coefficient is one more than its word's place in a packet."""
        return self.structure(spec, range(1, self.words + 1))
