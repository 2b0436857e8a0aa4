"""Chooses the guard bits of each rounding between the stages of an FIR network: as many as it needs, and no more."""

import math
from collections.abc import Callable

from linphase.spec import Data
from linphase.structure.analysis import analyse
from linphase.structure.blocks import AUTO
from linphase.structure.nodes import Structure

Fractions = Callable[[str], int]
"""The fraction bits to keep at the rounding of that name."""


def with_guard_bits(build: Callable[[Fractions], Structure], data: Data, length: int) -> Structure:
    """A structure with enough guard bits. It is first built with none, to see how far each rounding reaches.

    The worst cases of all the roundings, added as squares, come to half an output LSB. So the noise stays
    low for slow and constant inputs too, whose rounding errors are far from white.
    """
    bare = data.output_bits - data.input_bits
    peaks = {noise.source: noise.peak for noise in analyse(build(lambda name: bare), length).noise}
    share = 0.5 / math.sqrt(len(peaks) or 1)
    return build(lambda name: bare + math.ceil(math.log2(peaks[name] / share)) if peaks.get(name) else AUTO)
