"""Lets the analysis treat a reset bank with Wang and Smith's refresh as one filter, cut after one to two sections.

The young copy takes the products of one word, and the old copy takes those less the products of a word one section
older. That tail cancels what has grown in the body, so the body's words are far narrower than arbitrary inputs
would need. A cleared delay line in front of the body does the same, and the analysis knows how to follow that.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from linphase.structure.analysis.signals import Signal, Taps
from linphase.structure.blocks import AUTO, Fir, Simple, Sum, Term
from linphase.structure.graph import Graph, terms_of
from linphase.structure.nodes import ResetBank, Sectioned

_NOTHING = (Term(coefficient=1, taps=((0, 1), (0, -1))),)


class Refreshed(NamedTuple):
    """A refreshed reset bank as one filter. The bank gives what `block` makes of `source`, `delay` samples later."""

    block: Sectioned
    source: Signal
    delay: int


def as_sectioned(bank: ResetBank, inputs: list[Signal]) -> Refreshed | None:
    """The `Sectioned` equivalent of a reset bank with Wang and Smith's refresh, or `None` for any other bank."""
    feeds = [x.taps for x in inputs if x.taps]
    if bank.overlap != "save" or len(feeds) < len(inputs) or any(feed.of is not feeds[0].of for feed in feeds):
        return None
    young, old = feeds[: len(feeds) // 2], feeds[len(feeds) // 2 :]
    start = min((delay for feed in young for delay in feed.weights), default=0)
    for first, second in zip(young, old, strict=True):
        head = {delay: weight for delay, weight in second.weights.items() if delay != start + bank.length}
        if head != first.weights or set(head) - {start}:
            return None
    graph = Graph(AUTO)
    sums = [terms_of({delay - start: weight for delay, weight in feed.weights.items()}) or _NOTHING for feed in old]
    graph.inline(bank.body, graph.taps("bank_feeds", graph.input, sums))
    block = Sectioned(body=graph.finish(), length=bank.length, overlap="save", backwards=False)
    return Refreshed(block, feeds[0].of, start)


def with_taps(block: Simple, inputs: list[Signal], outputs: list[Signal]) -> list[Signal]:
    """The outputs of an FIR block, or of a sum of such outputs, each marked with its taps on the one delay line."""
    feeds = [x.taps for x in inputs if x.taps]
    if isinstance(block, Fir):
        line = replace(inputs[0], taps=None)
        parts = [list(one.taps.items()) for one in block.outputs]
    elif isinstance(block, Sum) and feeds and [x.of for x in feeds] == [feeds[0].of] * len(inputs):
        line = feeds[0].of
        parts = [[(d, w * k) for k, feed in zip(block.weights, feeds, strict=True) for d, w in feed.weights.items()]]
    else:
        return outputs
    return [replace(y, taps=Taps(line, _merged(pairs))) for y, pairs in zip(outputs, parts, strict=True)]


def _merged(pairs: list[tuple[int, int]]) -> dict[int, int]:
    weights: Counter[int] = Counter()
    for delay, weight in pairs:
        weights[delay] += weight
    return {delay: weight for delay, weight in weights.items() if weight}
