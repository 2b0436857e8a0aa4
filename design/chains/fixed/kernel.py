"""Any single-rate architecture as the slowest stage of a chain, with the papers' own ways to change the rate."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from linphase.design.architectures.registry import search
from linphase.design.stages.build import Finish, Word
from linphase.design.stages.links import FirFilter, Link
from linphase.record import Design
from linphase.spec import Rate, Spec
from linphase.spec.given import Taps
from linphase.structure.analysis.linear import accumulate
from linphase.structure.blocks import AUTO, Fir, IntegratorCascade, Level, Requantise, Sum, TermSum
from linphase.structure.graph import Graph, Stream
from linphase.structure.nodes import Node, Stage
from linphase.structure.stages.rates import convolved, stretched
from linphase.support.spectrum import peak_gain
from linphase.support.types import Floats, Progress
from linphase.support.words import needs_multiplier

_PRUNING = 0.24
"""The worst-case pruning error of a piecewise decimator, in LSB. Zero input must give zero under `floor`."""
_HEADROOM = 2
"""The bits of headroom for the overshoot of the faster stages."""


@dataclass(frozen=True)
class Kernel:
    """A single-rate design as a stage of a chain, between the insertion of zeros and the dropping of samples."""

    link: Link
    design: Design
    gain_first: bool = False
    """Whether an interpolator's gain is made before the zeros, at the input's rate. Its input has room for that."""

    @staticmethod
    def of(spec: Spec, link: Link, stride: int, share: float, progress: Progress, *, later: bool) -> "Kernel":
        """Design the single-rate filter of a stage, with `share` of the passband's ripple.

        Its words are finer than the core's, so its own noise is small. If it comes `later` than other stages, its input
        is theirs.
        """
        data, response = spec.data, spec.response
        changes: dict[str, object] = {"sample_rate": response.filter_rate / stride, "upsampled_by": 1}
        for key in ("passband_ripple", "passband_ripple_db"):
            changes |= {key: share * ripple} if (ripple := getattr(response, key, None)) else {}
        if isinstance(response, Taps):
            changes |= {"values": tuple(response.taps.tolist()), "fraction_bits": 0}
        output_bits = data.output_bits + math.ceil(math.log2(link.up)) + (_HEADROOM + 1 if stride > 1 else 0)
        raised = data.word_bits + (link.up - 1).bit_length()
        gain_first = needs_multiplier(link.up) and raised <= 32
        input_bits = raised if gain_first else data.word_bits
        if later:
            input_bits = min(data.output_bits + 2 * _HEADROOM + 2, 32)
        widths = {"input_bits": input_bits, "output_bits": min(output_bits, 48)}
        recovery = spec.hardware.recovery and not _is_tapped(link)
        alone = {
            "rate": Rate(),
            "response": response.model_copy(update=changes),
            "data": data.model_copy(update=widths),
            "hardware": spec.hardware.model_copy(update=_UNTIMED | {"recovery": recovery}),
        }
        return Kernel(link, search(link.kind, spec.model_copy(update=alone), progress), gain_first)

    @cached_property
    def response(self) -> Floats:
        return self.design.taps * self.link.up

    @property
    def recovers(self) -> bool:
        return self.design.recovers or self._feeds is not None

    @property
    def _feeds(self) -> tuple[Node, IntegratorCascade] | None:
        """The FIR block and the integrator cascade of a piecewise decimator, or `None` for any other kernel."""
        first, second, *_ = self.design.structure.nodes
        return (first, second.block) if _is_tapped(self.link) and isinstance(second.block, IntegratorCascade) else None

    def stage(self, word: Word, fraction: int, finish: Finish) -> Stage:
        """The kernel as a stage whose output has `fraction` fraction bits, with the gain that an interpolator needs."""
        graph, link, before = Graph(AUTO, fraction=word.fraction), self.link, None
        structure, data = self.design.structure, self.design.spec.data
        *nodes, last = structure.nodes
        assert isinstance(last.block, Requantise)
        gained = last.block.shift + data.output_bits - data.input_bits
        if self._feeds:
            spare = graph.input.fraction + gained - fraction
            y = _tapped(graph, *self._feeds, nodes[-1].block.output_bits[0], spare).finer(gained)
        else:
            y = graph.inline(structure.model_copy(update={"nodes": tuple(nodes)}), [graph.input])
            y = Stream(y.name, y.bits, graph.input.fraction + gained)
        if self.gain_first:
            gain = Graph(AUTO)
            gain.sum("gain", (link.up, gain.input))
            before = gain.finish()
        elif link.up > 1:
            y = graph.sum("upsampling", (link.up, y))
        return Stage(role=link.kind, before=before, up=link.up, body=finish(graph, y), down=link.down)

    def factors(self) -> list[FirFilter] | None:
        """A decimator split into FIR stages, each at the lowest rate that its tap spacing allows, or else `None`.

        This is Remark 13 of Beylkin, Lewis and Monzón, and it serves an interpolated FIR filter as well.
        """
        blocks = [node.block for node in self.design.structure.nodes]
        sums = [block for block in blocks if isinstance(block, Fir)]
        series = all(
            isinstance(block, Requantise)
            or (isinstance(block, Fir | Sum) and block.inputs == 1 == len(block.output_bits))
            for block in blocks
        )
        if self.link.up > 1 or not series or len(sums) < 2:
            return None
        filters = [block.outputs[0].taps for block in sums]
        placed = sorted(((math.gcd(self.link.down, *taps), taps) for taps in filters), key=lambda pair: pair[0])
        steps = [1, *(step for step, _ in placed[1:]), self.link.down]
        if any(after % before for before, after in pairwise(steps)) or sum(map(max, filters)) != self.design.length - 1:
            return None
        firs, whole = list[FirFilter](), np.ones(1)
        for (_, taps), step, following in zip(placed, steps, steps[1:], strict=False):
            dense = tuple(taps.get(delay, 0) for delay in range(0, max(taps) + 1, step))
            whole = convolved(whole, stretched(np.array(dense, dtype=np.float64), step))
            bits = round(math.log2(peak_gain(whole) / peak_gain(self.response)))
            whole = np.ldexp(whole, -bits)
            firs.append(FirFilter(Link("fir", 1, following // step), dense, bits))
        return firs


_UNTIMED: dict[str, object] = {"clock": None, "lanes": 1, "clocks_per_sample": 1, "max_delay": None, "max_dsp": None}


def _is_tapped(link: Link) -> bool:
    return link.kind == "piecewise" and link.up == 1 < link.down


def _tapped(graph: Graph, taps: Node, cascade: IntegratorCascade, bits: int, spare_bits: int) -> Stream:
    """Add a piecewise decimator with its accumulators first, each term taken from the accumulator of its own degree.

    No product is then inside a loop, so each is made only for the outputs that are kept, whatever the ratio. As in a
    CIC filter, the accumulators are pruned as far as the `spare_bits` below the output's LSB allow.
    """
    assert isinstance(taps.block, Fir)
    depths = [len(cascade.levels) - index for index, level in enumerate(cascade.levels) if level.fed] + [0]
    sums, x, parts = dict(zip(depths, taps.block.outputs, strict=False)), graph.input, []
    for depth, gain in enumerate(_error_gains(sums, cascade)):
        if depth:
            width = bits + x.fraction - graph.input.fraction
            step = IntegratorCascade(levels=(Level(bits=width, fed=True),), pole=cascade.pole, stride=cascade.stride)
            (x,) = graph.add(f"ramp{depth}", step, x)
        dropped = min(math.floor(spare_bits + math.log2(_PRUNING / len(cascade.levels) / gain)), bits - 2)
        if depth and dropped > max(graph.input.fraction - x.fraction, 0):
            x = graph.round(f"pruned{depth}", x, graph.input.fraction - dropped, bits=bits - dropped, rounding="floor")
        if depth in sums:
            own = sums[depth].model_copy(update={"bits": bits + x.fraction - graph.input.fraction})
            parts += graph.add(f"terms{depth}", Fir(outputs=(own,)), x)
    finest = max(part.fraction for part in parts)
    parts = [
        graph.round(f"{part.name}_aligned", part, finest, bits=bits + finest - graph.input.fraction) for part in parts
    ]
    return graph.sum("total", *((1, part) for part in parts), bits=bits + finest - graph.input.fraction)


def _error_gains(sums: dict[int, TermSum], cascade: IntegratorCascade) -> list[int]:
    """The worst-case gain to the output of an error at the input, and of one after each accumulator."""
    length = max(max(one.taps) for one in sums.values()) + 1
    response, gains = np.zeros(length, dtype=object), list[int]()
    for depth in reversed(range(len(cascade.levels) + 1)):
        response = accumulate(response, cascade.pole, cascade.stride)
        for delay, tap in sums[depth].taps.items() if depth in sums else ():
            response[delay] += tap
        gains.insert(0, int(np.abs(response).sum()))
    return gains
