"""An envelope times a sinusoid by complex recursions: figure 7 of Lehto, Saramäki and Vainio's third publication.

Each accumulator of the envelope's integrator cascade gets the pole `p = exp(j w)`, and each tap that feeds it is
turned by the same angle for each sample of its delay. The taps no longer cancel the poles exactly, so all lives in a
reset bank.

A complex word is kept as `a + b p`. Since `p * p = 2 cos(w) p - 1`, a step of the recursion then takes one real
product, and the pole stays on the unit circle when that is rounded. The imaginary part is `b sin(w)`.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from linphase.design.polynomial.accumulators import Accumulated
from linphase.design.polynomial.terms import Carrier
from linphase.structure.blocks import AUTO, Term
from linphase.structure.graph import Graph, Stream, terms_of
from linphase.structure.nodes import Sectioned

_Addends = list[tuple[int, Stream]]


@dataclass(frozen=True)
class Resonators:
    """An envelope times a carrier, built from complex accumulators.

    `2 cos(w)` has `pole_bits` fraction bits. The taps have `tap_bits` more than the envelope's.
    """

    envelope: Accumulated
    order: int
    carrier: Carrier
    pole_bits: int
    tap_bits: int

    @property
    def _twice_cosine(self) -> int:
        return round(2 * math.cos(self.carrier.w) * 2.0**self.pole_bits)

    @property
    def _w(self) -> float:
        return math.acos(self._twice_cosine / 2.0 ** (self.pole_bits + 1))

    def add_to(self, graph: Graph, fraction: int, kept: int) -> Stream:
        """Add the resonators, with `fraction` fraction bits in their state and `kept` in the result."""
        body, feeds = Graph(AUTO), self.envelope.feeds
        sums = {(n, side): terms for n in range(len(feeds)) for side, terms in enumerate(self._turned(n)) if terms}
        streams = body.taps("taps", body.input, list(sums.values()), self.envelope.fraction_bits + self.tap_bits)
        parts = dict(zip(sums, streams, strict=True))
        a, b = _Addends(), _Addends()
        for level in reversed(range(len(feeds))):
            own = [(side, parts[level, side]) for side in (0, 1) if (level, side) in parts]
            for name, carried, weights in zip("ab", (a, b), self._basis(level), strict=True):
                if (level or name == "b") and (weighted := [(weights[side], x) for side, x in own if weights[side]]):
                    fed = body.sum(f"feed{level}{name}", *weighted, fraction_bits=self._basis_bits)
                    carried.append((1, body.trim(f"fed{level}{name}", fed, fraction)))
            if level:
                a, b = self._step(body, level, a, b, fraction)
        y = body.trim("out", body.sum("imaginary", *b), kept)
        bank = Sectioned(body=body.finish(), length=len(feeds[0]), overlap="add", backwards=False)
        return graph.add("resonators", bank, graph.input, gained=y.fraction)[0]

    def _step(self, body: Graph, level: int, a: _Addends, b: _Addends, fraction: int) -> tuple[_Addends, _Addends]:
        """One complex accumulator, from the parts of its input to those of its output."""
        first = [(1, body.sum(f"first{level}", *a))] if a else []
        late = [(1, body.delay(f"late{level}", x, 1)) for _, x in first]
        x, one = body.round(f"in{level}", body.sum(f"drive{level}", *late, *b), fraction), 1 << self.pole_bits
        second = body.recursion(f"pole{level}", x, terms_of({0: one}), [self._twice_cosine, -one], self.pole_bits)
        return [*first, (-1, body.delay(f"before{level}", second, 1))] if level > 1 else [], [(1, second)]

    def _turned(self, level: int) -> list[tuple[Term, ...]]:
        """The real and the imaginary part of a level's taps, turned about their own middle so that pairs share."""
        taps = self.envelope.feeds[level]
        places = np.flatnonzero(taps)
        sizes = taps[places].astype(np.float64) * np.exp(1j * self._w * (places - (self.order + level) / 2))
        parts = ([round(size * 2.0**self.tap_bits) for size in part.tolist()] for part in (sizes.real, sizes.imag))
        return [terms_of(dict(zip(places.tolist(), part, strict=True))) for part in parts]

    @property
    def _basis_bits(self) -> int:
        return self.tap_bits + max(int(np.abs(taps).max()).bit_length() for taps in self.envelope.feeds)

    def _basis(self, level: int) -> list[list[int]]:
        """What the real and the imaginary part add to `a` and to `b`. The last `b` is scaled to be the output."""
        w = self._w
        turn = self.carrier.gain * math.sin(w) * cmath.exp(0.5j * w * level) * (-1 if self.carrier.sine else 1j)
        units = turn, 1j * turn
        rows = [u.real - u.imag / math.tan(w) for u in units], [u.imag / math.sin(w) for u in units]
        return [[round(value * 2.0**self._basis_bits) for value in row] for row in rows]
