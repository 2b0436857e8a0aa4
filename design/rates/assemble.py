"""Turns the filters of a chain into stages, and gives each word between them the precision that it needs.

Each stage gives exact silence for silence by itself, so the words between stages are sized by their noise alone.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from linphase.design.rates.kernel import Kernel
from linphase.design.rates.links import Filter, Fir, Sums, boxcars
from linphase.record import Design
from linphase.spec import Data, Spec
from linphase.structure.blocks import AUTO, Cascade, Level, Requantise, TapSum, TermSum
from linphase.structure.graph import Graph, Stream, folded_terms, terms_of
from linphase.structure.nodes import Stage, Structure
from linphase.structure.rates import convolved, stretched, strides
from linphase.support.types import Parameters
from linphase.support.words import bits_for

_PRUNING = 0.48
"""The most that all the dropped bits of running sums can add, in LSB of the stage's output. It must stay under a half,
as the sums go on ramping in silence."""
_BETWEEN = 0.5
"""What all the roundings between stages may add to a constant, in output LSB."""

Finish = Callable[[Graph, Stream], Structure]


@dataclass(frozen=True)
class Word:
    """The stream between two stages: its fraction bits, and its greatest size in LSB of the core's input."""

    fraction: int
    reach: float


def assembled(spec: Spec, architecture: str, filters: Sequence[Filter | Kernel], *, open_sums: int = 0) -> Design:
    """Running sums that decimate by up to `open_sums` are built without feedback."""
    data, steps = spec.data, strides([(one.link.up, one.link.down) for one in filters])
    graph, word = Graph(data.word_bits), Word(0, 2.0 ** (data.word_bits - 1))
    x, fractions = graph.input, _fractions(spec, filters, steps)
    for index, (one, fraction) in enumerate(zip(filters, fractions, strict=True)):
        finish = (
            partial(_finished, fraction)
            if index < len(filters) - 1
            else partial(_output, data, isinstance(one, Kernel))
        )
        if isinstance(one, Sums) and 1 < one.link.down <= open_sums:
            stage = _without_feedback(one, word, finish)
        elif isinstance(one, Sums):
            stage = _raising(one, word, finish) if one.link.up > 1 else _lowering(one, word, fraction, finish)
        else:
            body = Graph(AUTO, fraction=word.fraction)
            y = _taps(one, body) if isinstance(one, Fir) else one.add_to(body)
            stage = Stage(
                role=one.link.kind, before=_gain(one), up=one.link.up, body=finish(body, y), down=one.link.down
            )
        (x,) = graph.add(f"stage{index + 1}", stage, x)
        gain = np.abs(np.pad(one.response, (0, -len(one.response) % one.link.up))).reshape(-1, one.link.up).sum(axis=0)
        word = Word(fraction, word.reach * float(gain.max()) + 2.0**-fraction)
    length = sum((len(one.response) - 1) * step for one, step in zip(filters, steps, strict=True))
    parameters: Parameters = {"stages": [_described(one) for one in filters]}
    heals = all(one.heals if isinstance(one, Kernel) else isinstance(one, Fir) or one.link.up == 1 for one in filters)
    delay = length / (2 * spec.rate.interpolate)
    return Design.of(spec, architecture, graph.finish(), delay=delay, heals=heals, parameters=parameters)


def _finished(fraction: int, part: Graph, y: Stream) -> Structure:
    part.round("out", y, fraction)
    return part.finish()


def _output(data: Data, restless: bool, part: Graph, y: Stream) -> Structure:
    return part.output(y, data, restless=restless)


def _described(one: Filter | Kernel) -> Parameters:
    """As a spec would pin it."""
    link, order = one.link, one.order if isinstance(one, Sums) else len(one.response) - 1
    factors = {key: factor for key, factor in (("interpolate", link.up), ("decimate", link.down)) if factor > 1}
    return {"kind": link.kind, **factors, **(one.parameters if isinstance(one, Kernel) else {"order": order})}


def _fractions(spec: Spec, filters: Sequence[Filter | Kernel], steps: list[int]) -> list[int]:
    """For the output of each stage, by how much the later ones make of an error in it, whether steady or white."""
    bare = spec.data.output_bits - spec.data.input_bits
    fractions, onward, spacing = [bare], np.ones(1), 1
    for one, step in reversed(list(zip(filters, steps, strict=True))[1:]):
        onward, spacing = convolved(stretched(one.response, step), onward), spacing * one.link.up
        gain = max(0.5 * abs(onward.sum()) / spacing, 0.58 * float(np.linalg.norm(onward)) / math.sqrt(spacing))
        fractions.insert(0, bare + math.ceil(math.log2(gain * (len(filters) - 1) / _BETWEEN) - 1e-3))
    return fractions


def _gain(one: Fir | Kernel) -> Structure | None:
    if not (isinstance(one, Kernel) and one.gain_first):
        return None
    before = Graph(AUTO)
    before.sum("gain", (one.link.up, before.input))
    return before.finish()


def _taps(one: Fir, body: Graph) -> Stream:
    return body.taps("taps", body.input, [folded_terms(one.taps)], one.fraction_bits)[0]


def _without_feedback(one: Sums, word: Word, finish: Finish) -> Stage:
    """Each sum adds up its own samples. With many lanes and a short sum, that takes fewer adders, and narrower."""
    body = Graph(AUTO, fraction=word.fraction)
    x = body.input
    for index in range(one.order):
        (x,) = body.taps(f"sum{index}", x, [terms_of(dict.fromkeys(range(one.length), 1))])
    return Stage(role="sums", body=finish(body, x.finer(one.fraction_bits)), down=one.length)


def _raising(one: Sums, word: Word, finish: Finish) -> Stage:
    """Differences at the input's rate, then sums at the output's. An error would never leave, so all are exact."""
    before = Graph(AUTO, fraction=word.fraction)
    x = before.input
    for index in range(one.order):
        (x,) = before.taps(f"comb{index}", x, [terms_of({0: 1, 1: -1})])
    body, levels = Graph(AUTO, fraction=word.fraction), [Level(bits=AUTO, fed=index == 0) for index in range(one.order)]
    (y,) = body.add("sums", Cascade(levels=tuple(levels)), body.input, gained=one.fraction_bits)
    return Stage(role="sums", before=before.finish(), up=one.length, body=finish(body, y))


def _lowering(one: Sums, word: Word, fraction: int, finish: Finish) -> Stage:
    """Sums at the input's rate, then differences at the output's. All wrap at one place, and lose low bits."""
    order, exact = one.order, word.fraction + one.fraction_bits
    top = bits_for(math.ceil(word.reach * 2.0**word.fraction * one.length**order + 2.0 ** (exact - fraction)))
    dropped = _pruning(one, exact - fraction)
    body = Graph(AUTO, fraction=word.fraction)
    levels = [
        Level(bits=top - dropped[index], fed=index == 0, drop=dropped[index] - dropped[max(index - 1, 0)])
        for index in range(order)
    ]
    (x,) = body.add("sums", Cascade(levels=tuple(levels)), body.input, gained=one.fraction_bits - dropped[order - 1])
    after = Graph(AUTO, fraction=x.fraction)
    x = after.input
    for index in range(order):
        bits, drop = top - dropped[order + index], dropped[order + index] - dropped[order + index - 1]
        if drop:
            pruning = Requantise(bits=bits, shift=drop, rounding="floor", saturate=False)
            (x,) = after.add(f"pruned{index}", pruning, x, gained=-drop)
        (x,) = after.add(f"comb{index}", TapSum(outputs=(TermSum(bits=bits, terms=terms_of({0: 1, 1: -1})),)), x)
    return Stage(role="sums", body=body.finish(), down=one.length, after=finish(after, x))


def _pruning(one: Sums, spare_bits: int) -> list[int]:
    """The low bits that are gone by each sum and each difference, if `spare_bits` lie below the output's LSB.

    Hogenauer goes by the power of each error. This goes by its worst case, which is what silence needs.
    """
    order, length = one.order, min(one.length, 64)
    reaches = []
    for index in range(1, order):
        taps = boxcars(length, order - index)
        for _ in range(index):
            taps = np.pad(taps, (0, length)) - np.pad(taps, (length, 0))
        reaches.append(1.02 * float(np.abs(taps).sum()) * one.length ** (order - index))
    reaches += [2.0 ** (order - index) for index in range(order)]
    most = [max(math.floor(spare_bits + math.log2(2 * _PRUNING / len(reaches) / reach)), 0) for reach in reaches]
    return [0, *np.minimum.accumulate(most[::-1])[::-1].tolist()]
