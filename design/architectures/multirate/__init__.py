"""Single-rate filters that decimate, filter and interpolate again, as in section 3.1 of Lehto's thesis.

A narrow band is decimated, shaped by a short kernel and interpolated again. A wide band is the input less a narrow one,
and that can be done again at each lower rate, after Ramstad and Saramäki. The aliases are time variation, and share
the output's one LSB with the rounding.
"""

import math

from linphase.design.architectures.multirate.levels import Pair, filters
from linphase.design.architectures.multirate.plan import Plan, allowed_alias, plans
from linphase.design.bounds import Traits
from linphase.design.fir.symmetry import estimate_order
from linphase.design.limits import too_deep, too_long
from linphase.design.ranking import best
from linphase.design.shortfall import Shortfall, refuse
from linphase.design.stages.build import Word, finish_for, stage_of
from linphase.design.stages.links import Filter, FirFilter
from linphase.design.stages.zones import Level
from linphase.record import Design
from linphase.record.checks import MOST_DELAY_WORDS as MOST_DELAY_WORDS
from linphase.spec import Spec
from linphase.spec.mask import Mask
from linphase.spec.override_tables import MultirateOverrides
from linphase.structure.analysis.noise import total_rms
from linphase.structure.blocks import AUTO, Sum
from linphase.structure.graph import Graph, Stream
from linphase.structure.nodes import Complement, Stage
from linphase.support.types import Parameters, Progress, prefixed

MOST_ORDER = 1 << 19
"""The highest direct-form order to take on, since the analysis follows the whole response at the outer rate."""
_TRIED = 3
_ROUNDING = 0.3
"""What the roundings between the stages may add, in output LSB rms."""
_FINEST_ALIAS = 2e-9


OVERRIDES = MultirateOverrides
TRAITS = Traits(quick=True, area=400, turn=100, storage=0)


def hopeless(spec: Spec) -> str | None:
    mask = spec.response.mask()
    if type(mask) is not Mask or mask.antisymmetric or all(band.gain for band in mask.bands):
        return "it serves symmetric filters with a stopband"
    if spec.samples_a_transfer > 1:
        return "it cannot take several samples a clock"
    if spec.hardware.recovery:
        return "it does not recover from a flipped bit"
    if allowed_alias(spec) < _FINEST_ALIAS * mask.peak:
        return "its aliases cannot be kept under one LSB of so wide an output"
    order = estimate_order(mask)
    if reason := too_long(order, most=MOST_ORDER) or too_deep(order // 2, spec.data.channels):
        return reason
    return None if _plans(spec) else "no factor leaves the band, or its complement, in one zone with room around it"


def fewest_multipliers(spec: Spec) -> int:
    return math.ceil(0.7 * min(plan.products for plan in _plans(spec)))


def _plans(spec: Spec) -> list[Plan]:
    return plans(spec, spec.hardware.overrides(MultirateOverrides).factors)


def design(spec: Spec, progress: Progress) -> Design:
    refuse(hopeless(spec))
    designs, shortfalls = list[Design](), list[Shortfall]()
    for plan in _plans(spec)[: 3 * _TRIED]:
        try:
            designs.append(_designed(spec, plan.levels, prefixed(", ".join(map(str, plan.levels)), progress)))
        except Shortfall as shortfall:
            shortfalls.append(shortfall)
        if sum(one.delay <= (spec.hardware.max_delay or math.inf) for one in designs) == _TRIED:
            break
    return best(spec, designs, shortfalls[0] if shortfalls else Shortfall("no plan works", "use another architecture"))


def _designed(spec: Spec, levels: tuple[Level, ...], progress: Progress) -> Design:
    """The design of one plan of levels.

    The levels seldom alias most at the same frequency, so each may at first have more than its share of the aliasing.
    """
    alias = allowed_alias(spec) / math.sqrt(len(levels))
    # Noise from the lowest rate all lies in a narrow band, where it should not stand far above the output's rounding.
    guard = max(math.ceil(math.log2(math.prod(level.factor for level in levels)) / 2) - 1, 1)
    for _ in range(4):
        pairs, kernel = filters(levels, spec.response.mask(), alias, progress)
        result = _assembled(spec, pairs, kernel, guard)
        rounding = total_rms(one for one in result.noise if not one.varying and not one.source.endswith("output"))
        if rounding > _ROUNDING:
            guard += math.ceil(math.log2(rounding / _ROUNDING))
            result = _assembled(spec, pairs, kernel, guard)
        refuse(too_deep(result.delay, spec.data.channels), "use fewer channels, or a wider transition")
        if not (fault := result.fault) or result.delay > (spec.hardware.max_delay or math.inf):
            return result
        alias *= min(0.95 * allowed_alias(spec) * 2.0 ** (spec.data.output_bits - 1) / result.noise[-1].rms, 0.8)
    raise Shortfall(f"the closest design fails, as {fault}", "set other factors, or use another architecture")


def _assembled(spec: Spec, pairs: list[Pair], kernel: FirFilter, guard: int) -> Design:
    """The design built from these filters. The words between the stages keep `guard` bits below the output's LSB."""
    data, graph = spec.data, Graph(spec.data.word_bits)
    fraction, stages = data.output_bits - data.input_bits + guard, list[Stream]()

    def add(stage: Stage, *inputs: Stream) -> Stream:
        stages.extend(graph.add(f"stage{len(stages) + 1}", stage, *inputs))
        return stages[-1]

    def through(one: Filter, x: Stream, word: Word, kept: int, *, last: bool = False) -> tuple[Stream, Word]:
        stage = stage_of(one, word, kept, finish_for(data, kept, last=last))
        return add(stage, x), word.after(one.response, one.link.up, kept)

    def level(index: int, x: Stream, word: Word) -> tuple[Stream, Word, int]:
        """The output of a level and all inside it, and its delay in its own samples."""
        if index == len(pairs):
            return *through(kernel, x, word, fraction), len(kernel.taps) // 2
        pair, outermost = pairs[index], index == 0
        y, inner, delay = level(index + 1, *through(pair.down, x, word, fraction))
        delay = delay * pair.level.factor + len(pair.down.response) - 1
        if not pair.level.complement:
            return *through(pair.up, y, inner, fraction, last=outermost), delay
        y, inner = through(pair.up, y, inner, finer := max(fraction, word.fraction))
        body, joining = Graph(AUTO, fraction=finer), Complement(delay=delay, shift=finer - word.fraction)
        (whole,) = body.add("difference", Sum(weights=(1,)), body.input)
        stage = Stage(
            role="complement", body=finish_for(data, fraction, last=outermost)(body, whole), complement=joining
        )
        return add(stage, y, x), Word(fraction, inner.reach + word.reach + 2.0**-fraction), delay

    delay = level(0, graph.input, Word(0, 2.0 ** (data.word_bits - 1)))[2]
    parameters: Parameters = {
        "factors": [pair.level.factor for pair in pairs],
        "levels": [str(pair.level) for pair in pairs],
        "kernel_order": len(kernel.taps) - 1,
        "guard_bits": guard,
    }
    return Design.of(spec, "multirate", graph.finish(), delay=delay, recovers=False, parameters=parameters)
