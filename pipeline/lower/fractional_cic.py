"""The lowering of a fractional CIC, whose binomial FIR takes one of its two phases for each sample of the slow side."""

from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.lower.assembly import WORD, Variation
from linphase.pipeline.lower.blocks import Lowering
from linphase.pipeline.lower.polyphase import Polyphase
from linphase.structure.blocks import Fir, TermSum
from linphase.structure.graph import terms_of
from linphase.structure.nodes import Stage
from linphase.support.words import fewest_lanes

_IS_ODD = "is_odd"


def fractional_cic(polyphase: Polyphase, stage: Stage, variation: Variation, *, interpolates: bool) -> None:
    """Lower a fractional CIC onto the end of an assembly. `variation` has its length at each ratio."""
    assert stage.before
    assert stage.after
    polyphase.part(stage.before, "before_")
    (_interpolate if interpolates else _decimate)(polyphase, _phases(stage), variation)
    polyphase.part(stage.after, "after_")


def _phases(stage: Stage) -> list[TermSum]:
    """The even taps of the binomial FIR and the odd ones, at the fast rate."""
    (block,) = stage.body.blocks()
    assert isinstance(block, Fir)
    (whole,) = block.outputs
    halves = ({delay // 2: tap for delay, tap in whole.taps.items() if delay % 2 == phase} for phase in (0, 1))
    return [TermSum(bits=whole.bits, terms=terms_of(taps)) for taps in halves]


def _is_odd(b: Builder, variation: Variation) -> Wire:
    """A flag for the slow samples that lie between two fast ones: every other one, if the length is odd."""
    second = b.bit(b.position(2, b.channels), 0)
    gap = b.parameter("gap", [length - 2 for length in variation.factors], second.stage)
    return b.registered(b.select("is_odd", second, b.bit(gap, 0), None))


def _decimate(polyphase: Polyphase, phases: list[TermSum], variation: Variation) -> None:
    assembly, b = polyphase.assembly, polyphase.assembly.b
    assembly.prepare(dropping=True)
    lowering, scopes = Lowering(b, Dedicated(b, "shift-add")), assembly.scopes(polyphase.name)
    for index, scope in enumerate(scopes):
        b.scope = f"{scope}binomial"
        line = lowering.line(b.registered(assembly.lanes[index][WORD]), sorted(phases[0].taps))
        assembly.lanes[index] = {phase: lowering.terms(one.terms, line, one.bits) for phase, one in enumerate(phases)}
    assembly.keep(assembly.interleaved, 0, assembly.interleaved, variation=variation)
    is_odd = _is_odd(b, variation)
    assembly.lanes = [{WORD: b.select("phase", is_odd, lane[1], lane[0])} for lane in assembly.lanes]


def _interpolate(polyphase: Polyphase, phases: list[TermSum], variation: Variation) -> None:
    assembly, b = polyphase.assembly, polyphase.assembly.b
    assembly.relane(fewest_lanes(1 / variation.pace, assembly.channels))
    b.scope = f"{polyphase.name}binomial"
    assembly.lanes[0][_IS_ODD] = _is_odd(b, variation)
    assembly.replay([assembly.lanes], zeros=1, variation=variation)
    lowering, is_odd = Lowering(b, Dedicated(b, "shift-add")), assembly.lanes[0][_IS_ODD]
    for index, scope in enumerate(assembly.scopes(polyphase.name)):
        b.scope, x, sums = f"{scope}binomial", assembly.lanes[index][WORD], list[Operand]()
        words = b.select("even", is_odd, None, x), b.select("odd", is_odd, x, None)
        for word, one in zip(words, phases, strict=True):
            sums.append(
                Operand(lowering.terms(one.terms, lowering.line(b.registered(word), sorted(one.taps)), one.bits))
            )
        assembly.lanes[index] = {WORD: lowering.summed([], phases[0].bits, sums)}
