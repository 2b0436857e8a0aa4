"""Inputs that reach the corners of one particular core, where noise would take years to."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from linphase.design.analysis import inner_responses
from linphase.design.blocks import Mixer, Recursion, Requantise
from linphase.design.nested import Nesting
from linphase.design.record import Design
from linphase.design.types import Floats, Ints
from linphase.design.words import word_range
from linphase.golden.blocks import StructureModel


def matched(taps: Floats, bits: int) -> Ints:
    """The input that drives the output of `taps` highest."""
    low, high = word_range(bits)
    return np.where(taps[::-1] < 0, low, high)


def inner_worst_cases(design: Design, budget: int) -> Iterator[Ints]:
    """The worst case of each stream inside, both ways up, shortest first, for about `budget` samples in all."""
    inputs = {}
    for response in inner_responses(design.structure, design.length):
        size = np.cumsum(np.abs(response))
        start, end = np.searchsorted(size, [1e-4 * size[-1], (1 - 1e-4) * size[-1]])
        x = matched(response[start : end + 1], design.spec.data.input_bits)
        inputs[x.tobytes()] = x
    for x in sorted(inputs.values(), key=len):
        if (budget := budget - 2 * len(x)) < 0:
            return
        yield from (x, ~x)


def ties(design: Design, random: np.random.Generator) -> Iterator[Ints]:
    """Inputs whose last output is exactly halfway between two codes, if any can be found."""
    *inner, last = design.structure.blocks()
    if not isinstance(last, Requantise) or last.shift < 8 or design.spec.data.rounding == "floor":
        return  # noise finds them, or there is no such thing
    if len(design.noise) == 1:
        yield from _solved_ties(design, last.shift)
    elif last.shift <= 22 and not any(isinstance(block, Nesting | Recursion | Mixer) for block in inner):
        yield from _found_ties(design, last.shift, random)


def _solved_ties(design: Design, shift: int) -> Iterator[Ints]:
    """The taps are exact integers. Approach the target with the large ones, and hit it with two small ones."""
    data = design.spec.data
    high, taps = (
        word_range(data.input_bits)[1],
        [int(tap) for tap in np.ldexp(design.taps, shift + data.output_bits - data.input_bits)],
    )
    by_size = sorted((index for index, tap in enumerate(taps) if tap), key=lambda index: abs(taps[index]))
    for odd in (1, 3):
        x, rest = [0] * len(taps), odd << shift - 1
        for index in reversed(by_size):
            x[index] = min(max(round(rest / taps[index]), -high // 2), high // 2)
            rest -= x[index] * taps[index]
        for i, j in combinations(by_size[:24], 2):
            common = math.gcd(taps[i], taps[j])
            if rest % common == 0 and abs(taps[j]) // common <= high // 2:
                step = rest // common * pow(taps[i] // common, -1, abs(taps[j]) // common) % (abs(taps[j]) // common)
                x[i], x[j] = x[i] + step, x[j] + (rest - step * taps[i]) // taps[j]
                if max(map(abs, x)) <= high:
                    yield np.array(x[::-1], dtype=np.int64)
                break


def _found_ties(design: Design, shift: int, random: np.random.Generator) -> Iterator[Ints]:
    """Look through noise in the golden model, which is quick, and keep only the stretch before a tie."""
    unrounded = design.structure.model_copy(update={"nodes": design.structure.nodes[:-1]})
    model, wanted = StructureModel(unrounded), {1, 3}
    for _ in range(min(1 << max(shift - 14, 0), (1 << 11) // len(unrounded.nodes))):
        x = random.integers(*word_range(design.spec.data.input_bits), design.length + (1 << 17)) // 2
        y = model([x.reshape(1, -1, 1)])[0][0, :, 0]
        for odd in sorted(wanted):
            if len(places := np.flatnonzero(y[design.length :] % (2 << shift) == odd << shift - 1)):
                wanted.remove(odd)
                yield x[places[0] + 1 : places[0] + 1 + design.length]
        if not wanted:
            return
