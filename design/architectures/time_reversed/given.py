"""A core for any pair of recursive filters, of which one runs backwards."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import fftconvolve, sosfilt

from linphase.design.architectures.base import taps_spec
from linphase.design.architectures.time_reversed.assemble import Assembly
from linphase.design.architectures.time_reversed.quantise import MOST_BITS, checked_pass
from linphase.design.architectures.time_reversed.subfilter import Biquads, pole_radius
from linphase.design.limits import MAX_SECTION
from linphase.design.shortfall import Shortfall
from linphase.record import Design
from linphase.spec.override_tables import TimeReversedOverrides
from linphase.structure.graph import Graph
from linphase.support.errors import InputError, UnmetSpecError
from linphase.support.types import Parameters, silent


class _Parallel(Assembly):
    """Powell and Chau's parallel form: the reversed filter, plus the causal one on an input that waits as long."""

    def with_length(self, length: int) -> Design:
        graph, lanes, length = Graph(self.spec.data.word_bits), self.spec.samples_a_transfer, self.timing(length)[0]
        delay, backward = 4 * lanes * length, self.reversed(graph, length)
        late = graph.delay("late", graph.input, lanes * length if lanes > 1 else delay)  # lanes make the rest
        forward = self.causal(graph, graph.trim("late_narrowed", late, self.forward.fraction), delay, length)
        chosen: Parameters = {"figure": "parallel", "section_length": length}
        return self.ending_in(graph, graph.sum("both", (1, backward), (1, forward)), delay, chosen)


def noncausal(
    backward: ArrayLike,
    forward: ArrayLike,
    *,
    parallel: bool = False,
    name: str = "noncausal",
    tolerance: float = 1e-4,
    data: Mapping[str, object] | None = None,
    hardware: Mapping[str, object] | None = None,
) -> Design:
    """A core for `B(1/z) F(z)`, given both as stable second-order sections. Its phase need not be linear.

    If `parallel`, it is for `B(1/z) + F(z)`, which has linear phase if the two are the same. The response, with `delay`
    taken out, is within `tolerance` of that product or sum at every frequency.
    """
    filters = [np.array(TimeReversedOverrides(sos=np.atleast_2d(sos).tolist()).sos) for sos in (backward, forward)]
    radius = max(0.5, *(pole_radius(Biquads.of(sos, MOST_BITS)) for sos in filters))
    length = math.ceil(math.log(tolerance * (1 - radius) * 1e-6) / math.log(radius)) + 64 if tolerance > 0 else 0
    if not 0 < length <= 4 * MAX_SECTION:
        raise InputError("The poles are too near the unit circle, or the tolerance is too fine. Relax one of them.")
    before, after = (sosfilt(sos, np.eye(1, length)[0]) for sos in filters)
    summed = np.pad(before[::-1], (0, length - 1)) + np.pad(after, (length - 1, 0))
    spec = taps_spec(summed if parallel else fftconvolve(before[::-1], after), tolerance, name, data, hardware)
    w = np.linspace(0, np.pi, 4 * length)
    join = np.add if parallel else np.multiply
    exact = [Biquads.of(sos, MOST_BITS).response(w) for sos in filters]
    for bits in range(4, MOST_BITS + 1):
        rounded = [Biquads.of(sos, bits) for sos in filters]
        if max(map(pole_radius, rounded)) < 1:
            whole = join(rounded[0].response(w).conj(), rounded[1].response(w))
            if np.abs(whole - join(exact[0].conj(), exact[1])).max() < tolerance / 2:
                break
    try:
        passes = [checked_pass(one, spec) for one in rounded]
        form = _Parallel if parallel else Assembly
        return form(spec, passes[0], passes[1], None, {"family": "given"}).shortest(silent).check()
    except Shortfall as shortfall:
        raise UnmetSpecError(f"No core meets the tolerance: {shortfall}") from None
