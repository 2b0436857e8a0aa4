"""The lowering of a CIC whose slow samples may lie halfway between two fast transfers.

In a fractional CIC, those take the other phase of its binomial FIR. In an unrolled one, they are on the middle lane.
"""

from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.ir.ops import Operand, Wire
from linphase.pipeline.lower.assembly import WORD, Assembly, Variation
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


def unrolled_halfway(polyphase: Polyphase, stage: Stage, variation: Variation) -> None:
    """Lower a CIC with several samples a transfer, whose factor is half as many transfers as `variation` has.

    `stage` changes the rate by half the samples of a transfer, so that its slow side has two of them.
    """
    assembly, b, channels = polyphase.assembly, polyphase.assembly.b, polyphase.assembly.channels
    if stage.before:
        polyphase.part(stage.before, "before_")
        assembly.relane(channels)
        words = _stuffed(polyphase, variation)
        assembly.lanes = [{WORD: word} for own in zip(*words, strict=True) for word in own]
    polyphase.unrolled(stage.model_copy(update={"before": None, "after": None}))
    if stage.after:
        pairs = zip(assembly.lanes[:channels], assembly.lanes[channels:], strict=True)
        assembly.lanes = [{0: first[WORD], 1: second[WORD]} for first, second in pairs]
        assembly.prepare(dropping=True)
        b.scope = f"{polyphase.name}phases"
        _picked(polyphase.assembly, variation)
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


def _picked(assembly: Assembly, variation: Variation) -> None:
    """Keep the transfers that have a slow sample, and of each lane's two phases the one that it lies on."""
    assembly.keep(assembly.interleaved, 0, assembly.interleaved, variation=variation)
    is_odd = _is_odd(assembly.b, variation)
    assembly.lanes = [{WORD: assembly.b.select("phase", is_odd, lane[1], lane[0])} for lane in assembly.lanes]


def _stuffed(polyphase: Polyphase, variation: Variation) -> list[tuple[Wire, Wire]]:
    """Put zeros between the slow samples. Returns each lane's two phases, with each sample on its own."""
    assembly, b = polyphase.assembly, polyphase.assembly.b
    b.scope = scope = f"{polyphase.name}phases"
    assembly.lanes[0][_IS_ODD] = _is_odd(b, variation)
    assembly.replay([assembly.lanes], zeros=1, variation=variation)
    b.scope, is_odd, words = scope, assembly.lanes[0][_IS_ODD], [lane[WORD] for lane in assembly.lanes]
    return [(b.select("even", is_odd, None, x), b.select("odd", is_odd, x, None)) for x in words]


def _decimate(polyphase: Polyphase, phases: list[TermSum], variation: Variation) -> None:
    assembly, b = polyphase.assembly, polyphase.assembly.b
    assembly.prepare(dropping=True)
    lowering = Lowering(b, Dedicated(b, "shift-add"))
    for index, scope in enumerate(assembly.scopes(polyphase.name)):
        b.scope = f"{scope}binomial"
        line = lowering.line(b.registered(assembly.lanes[index][WORD]), sorted(phases[0].taps))
        assembly.lanes[index] = {phase: lowering.terms(one.terms, line, one.bits) for phase, one in enumerate(phases)}
    _picked(assembly, variation)


def _interpolate(polyphase: Polyphase, phases: list[TermSum], variation: Variation) -> None:
    assembly, b = polyphase.assembly, polyphase.assembly.b
    assembly.relane(fewest_lanes(1 / variation.pace, assembly.channels))
    lowering, lanes = Lowering(b, Dedicated(b, "shift-add")), _stuffed(polyphase, variation)
    for index, scope in enumerate(assembly.scopes(polyphase.name)):
        b.scope, sums = f"{scope}binomial", list[Operand]()
        for word, one in zip(lanes[index], phases, strict=True):
            line = lowering.line(b.registered(word), sorted(one.taps))
            sums.append(Operand(lowering.terms(one.terms, line, one.bits)))
        assembly.lanes[index] = {WORD: lowering.summed([], phases[0].bits, sums)}
