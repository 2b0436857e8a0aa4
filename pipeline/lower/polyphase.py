"""The polyphase lowering of a stage, in which no stuffed zero is multiplied and no dropped output is computed."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle

from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.ir.ops import Wire
from linphase.pipeline.lower.assembly import WORD, Assembly, Bundle, Variation
from linphase.pipeline.lower.blocks import Lowering
from linphase.pipeline.lower.mirrored_phases import MirroredPhases
from linphase.pipeline.lower.unrolled import Row, Unrolled
from linphase.pipeline.setting import Setting
from linphase.structure.blocks import Fir, Requantise, TermSum
from linphase.structure.graph import terms_of
from linphase.structure.nodes import Block, Node, Stage, Structure
from linphase.support.errors import UnmetSpecError
from linphase.support.words import fewest_lanes

_SPARSE = 4
"""If under one phase in this many is needed, each is caught as it passes, and the rest are not stored."""
_MOST_PHASES = 1 << 21
"""The most phases of all its channels that an interpolator makes at once. With more, it takes a MAC FIR."""


@dataclass
class Polyphase:
    """Lowers one stage, block by block, onto the end of an assembly. `name` starts the names of its wires."""

    assembly: Assembly
    setting: Setting
    name: str
    multipliers: Callable[[Sequence[Block], int], Dedicated]
    """Given some blocks and a count of lanes, puts the assembly on those lanes, and returns the blocks' multipliers."""
    variation: Variation | None = None
    """For a CIC with a programmable rate. The stage's own factor then only has to be above 1."""
    needed: int = 0
    """The latency that shared multipliers turned out to have."""
    is_staggered: bool = False
    """Whether each channel has lanes of its own, and is zero at the samples whose parity is not that of its number."""
    keeps_lanes: bool = False
    """Whether a decimator leaves its lanes as they are, because a queue will take them in turn anyway."""
    mirrored: MirroredPhases | None = None
    """The form in which an interpolator's phases are to share their products, if any."""

    def stage(self, stage: Stage, body: Callable[[], None] | None = None) -> None:
        """Lower a stage. `body`, if given, builds its filter at the higher rate, from "input" to the last node."""
        if stage.before:
            self.part(stage.before, "before_")
        spread = [] if body else stage.spread
        thinned = [] if body else [node for node in stage.thinned if node not in spread]
        self._rename(WORD, "input")
        if spread:
            spread = spread + self._spread(stage)
        elif stage.up > 1:
            lanes = self.variation and fewest_lanes(1 / self.variation.pace, self.assembly.channels)
            self.assembly.relane(lanes or self._lanes_for(stage.up))
            self.assembly.replay([self.assembly.lanes], zeros=stage.up - 1, variation=self.variation)
        full_rate = [node for node in stage.body.nodes if node not in spread and node not in thinned]
        last = stage.body.nodes[-1].name
        if body:
            body()
        elif full_rate:
            self._nodes(full_rate, "", {name for node in thinned for name in node.inputs} or {last})
        if stage.down > 1:
            self._thin(thinned, last, stage)
        self._rename(last, WORD)
        if stage.after:
            self.part(stage.after, "after_")

    def _lanes_for(self, up: int) -> int:
        """The fewest lanes that keep up with `up` times the present rate."""
        return fewest_lanes(up * len(self.assembly.lanes) / self.assembly.pace, self.assembly.channels)

    def unrolled(self, stage: Stage, unroller: type[Unrolled] = Unrolled) -> None:
        """Lower a stage that has several samples of each channel in a transfer, on the way in or out."""
        assembly, setting, b = self.assembly, self.setting, self.assembly.b
        maker = self.multipliers([], max(len(assembly.lanes), assembly.channels))
        rows = [[lane[WORD] for lane in assembly.lanes[first :: setting.channels]] for first in range(setting.channels)]
        count, start = len(rows[0]) * stage.up, len(b.ops)
        given: list[Row] = [[*row] for row in rows]
        if self.is_staggered:  # if the mixer is in this segment, the lanes that it need not make go too
            given = [[None if (n + channel) % 2 else x for n, x in enumerate(row)] for channel, row in enumerate(rows)]
            start = start if assembly.segments else 0
        if count % (down := stage.down) and down % count:
            raise UnmetSpecError(f"A stage cannot decimate {count} samples a clock by {down}. Use other lanes.")
        unrolled, whole = unroller(Lowering(b, maker), setting.is_geared, self.mirrored), count % stage.down == 0
        prefixes = [f"{self.name}channel{n}_" if self.name and rows[1:] else self.name for n in range(len(rows))]
        rows = [
            unrolled.stage(stage, *pair) if whole else [unrolled.body(stage, *pair)]
            for pair in zip(given, prefixes, strict=True)
        ]
        assembly.lanes = [{WORD: word} for words in zip(*rows, strict=True) for word in words]
        b.sweep(start, (lane[WORD] for lane in assembly.lanes))
        if not whole:
            assembly.prepare(dropping=True)
            assembly.keep(stage.down // count, 0, 1, variation=self.variation, lag=stage.phase // count)
            if stage.after:
                self.part(stage.after, "after_")

    def _rename(self, old: str, new: str) -> None:
        self.assembly.lanes = [{new: lane[old]} for lane in self.assembly.lanes]

    def part(self, part: Structure, prefix: str) -> None:
        """Lower what comes before or after the body of a stage."""
        self._rename(WORD, "input")
        self._nodes(part.nodes, prefix, {part.nodes[-1].name})
        self._rename(part.nodes[-1].name, WORD)

    def _nodes(self, nodes: Sequence[Node], prefix: str, wanted: set[str]) -> None:
        def lower(lowering: Lowering, lane: Bundle, scope: str) -> Bundle:
            streams = {str(key): wire for key, wire in lane.items()}
            lowering.nodes(nodes, streams, scope + prefix)
            return {name: wire for name, wire in streams.items() if name in wanted}

        self._each_lane([node.block for node in nodes], lower)

    def _each_lane(
        self, blocks: Sequence[Block], lower: Callable[[Lowering, Bundle, str], Bundle], lanes: int = 0
    ) -> None:
        """Lower some blocks on each of so many `lanes`, or else of the fewest that keep up."""
        assembly, maker = self.assembly, self.multipliers(blocks, lanes or self._lanes_for(1))
        assembly.lanes = list(
            map(partial(lower, Lowering(assembly.b, maker)), assembly.lanes, assembly.scopes(self.name))
        )
        maker.finish()
        self.needed = max(self.needed, maker.needed)

    def _spread(self, stage: Stage) -> list[Node]:
        """A polyphase interpolator: it makes every phase at the input's rate, and a commutator gives them out in turn.

        If it takes no more adders, the phases are rounded first, which narrows their queue. Returns that rounding.
        """
        assembly, nodes, phases, up = self.assembly, stage.spread, stage.phases, stage.up
        if assembly.b.refines and (words := up * assembly.channels) > _MOST_PHASES:
            raise UnmetSpecError(f"A polyphase interpolator would choose among {words:,} words. Use fewer channels.")
        bits, (last, *others) = nodes[0].block.output_bits[0], stage.body.nodes[:0:-1] or nodes
        block = self.mirrored.block(bits) if self.mirrored else Fir(outputs=tuple(phases.values()))
        is_plain = assembly.b.refines and isinstance(last.block, Requantise) and not (others or nodes[0].outputs[1:])
        early = [last] if is_plain and stage.down == 1 and up * self._lanes_for(1) <= self._lanes_for(up) else []

        def lower(lowering: Lowering, lane: Bundle, scope: str) -> Bundle:
            lowering.b.scope = scope + nodes[0].name
            results = lowering.block(block, [lane["input"]])
            if self.mirrored:
                results = self.mirrored.phases(lowering.b, results, bits)
            sums = dict(zip(sorted(phases) if self.mirrored else phases, results, strict=True))
            if not early:
                return dict(sums.items())
            lowering.b.scope = scope + last.name
            return {(last.name, phase): lowering.block(last.block, [y])[0] for (_, phase), y in sums.items()}

        self._each_lane([block], lower)
        assembly.commutate([name for node in early or nodes for name in node.outputs], up)
        return early

    def _thin(self, nodes: list[Node], last: str, stage: Stage) -> None:
        """A polyphase decimator: it keeps one sample in `down`, with the phases that `nodes` need, and runs those.

        If the channels are staggered, each lane has only the phases that are not zero, and so stays a lane of its own.
        """
        assembly, down = self.assembly, stage.down
        forms = [without_zeros(nodes, (stage.phase + n) % 2) for n in (0, 1)] if self.is_staggered else [nodes]
        needs = [_needs(form, last) for form in forms]
        assembly.prepare(dropping=True)
        assembly.b.scope = self.name + "phases"
        assembly.lanes = [
            {key: x for name, delays in own.items() for key, x in self._phases(name, lane[name], delays, stage).items()}
            for lane, own in zip(assembly.lanes, cycle(needs), strict=False)
        ]
        turns = assembly.interleaved
        assembly.keep(down * turns, 0, turns, variation=self.variation, lag=stage.phase * turns)
        in_turn = cycle(forms)

        def lower(lowering: Lowering, lane: Bundle, scope: str) -> Bundle:
            return {last: _decimated(lowering, next(in_turn), lane, last, down, scope)}

        self._each_lane(
            [node.block for node in nodes], lower, len(assembly.lanes) if self.is_staggered or self.keeps_lanes else 0
        )

    def _phases(self, name: str, x: Wire, delays: set[int], stage: Stage) -> dict[Hashable, Wire]:
        """A decimator's commutator: what `x` was at each phase before a sample that is kept."""
        b, down, phases = self.assembly.b, stage.down, _phases_of(delays, stage.down)
        x = b.registered(x) if phases[-1] else x
        if phases[-1] < _SPARSE * len(phases) or self.setting.constraints.recovers:  # a flipped count would stay wrong
            line = Lowering(b, Dedicated(b, "dsp")).line(x, phases)
            return {(name, phase): line[phase] for phase in phases}
        position, caught = b.position(down, b.channels), dict[Hashable, Wire]()
        for phase in phases:
            # With several channels it has to move as they are kept too, to give each in turn.
            due = b.equals("due", position, (stage.phase - phase) % down) if phase else None
            if due and b.channels > 1:
                kept = b.equals("due", position, stage.phase)
                due = b.select("due", kept, kept, due)
            word, flag = b.together(x, b.registered(due)) if due else (x, None)
            caught[name, phase] = b.store(b.net("caught", x.range, word), word, b.channels, flag) if due else x
        return caught


def _phases_of(delays: set[int], down: int) -> list[int]:
    return sorted({delay % down for delay in delays})


def _needs(nodes: list[Node], last: str) -> dict[str, set[int]]:
    """The delays at which the last nodes of a decimator read each stream that comes to them at the higher rate."""
    made, needs = {name for node in nodes for name in node.outputs}, defaultdict[str, set[int]](set)
    for node in nodes:
        for name in (name for name in node.inputs if name not in made):
            needs[name].update(node.block.delays if isinstance(node.block, Fir) else [0])
    return needs if nodes else {last: {0}}


def _decimated(lowering: Lowering, nodes: list[Node], lane: Bundle, last: str, down: int, scope: str) -> Wire:
    """The stream `last` of those nodes, from a lane that has the phases which they need."""
    b, needs = lowering.b, _needs(nodes, last)
    b.scope, streams = scope + "phases", {name: lane[name, 0] for name, delays in needs.items() if 0 in delays}
    phases = {name: {p: b.registered(lane[name, p]) for p in _phases_of(needs[name], down)} for name in needs}
    firs = [(node, node.block) for node in nodes if isinstance(node.block, Fir)]
    sums = {node.name: lowering.products.from_ram(fir, phases[node.inputs[0]], down) for node, fir in firs}
    taps = {name: dict[int, Wire]() for name in needs}
    for name in needs:  # the terms that do not read RAM share a delay line for each phase
        own = (one for node, _ in firs if name in node.inputs for one in sums[node.name])
        delays = {delay for one in own for term in one.left for delay, _ in term.taps}
        for phase in _phases_of(delays, down):
            line = lowering.line(phases[name][phase], sorted(d // down for d in delays if d % down == phase))
            taps[name] |= {age * down + phase: word for age, word in line.items()}
    for node in nodes:
        if node.name in sums:
            b.scope, line = scope + node.name, taps[node.inputs[0]]
            for name, one, bits in zip(node.outputs, sums[node.name], node.block.output_bits, strict=True):
                streams[name] = lowering.terms(one.left, line, bits, one.done)
        else:
            lowering.nodes([node], streams, scope)
    return streams[last]


def without_zeros(nodes: list[Node], parity: int) -> list[Node]:
    """A lone FIR with only the taps whose delays have a `parity`, and its roundings. Otherwise there are no nodes."""
    first, *others = nodes
    if not (isinstance(first.block, Fir) and all(isinstance(node.block, Requantise) for node in others)):
        return []
    output = first.block.outputs[0]
    if first.block.outputs[1:] or not (taps := {d: tap for d, tap in output.taps.items() if d % 2 == parity and tap}):
        return []
    return [
        first.model_copy(update={"block": Fir(outputs=(TermSum(bits=output.bits, terms=terms_of(taps)),))}),
        *others,
    ]
