"""FIR filters that are recursions with their tails cancelled, after Wang and Smith.

Polynomials are in `z**-1`, lowest power first, as in SciPy. Arithmetic is in fractions, to hundreds of bits:
the time reverse of a stable filter is unstable, and magnifies any error in its tail many million times.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from scipy.signal import lfilter
from scipy.sparse.csgraph import connected_components

from linphase.design.iir.prototype import Roots
from linphase.support.errors import InputError
from linphase.support.types import Complexes, Floats

Polynomial = tuple[Fraction, ...]

_MOST_CANCELLATION = 1e4
_BITS = 640
_PRECISION = 1 << _BITS


def remainder(
    numerator: Sequence[float | Fraction], denominator: Sequence[float | Fraction], length: int
) -> Polynomial:
    """Synthetic division: `T` such that `(B - z**-length * T) / A` is the first `length` taps of `B / A`.

    `A` must start with 1.
    """
    return tuple(Fraction(value, _PRECISION) for value in _divide(numerator, denominator, length)[length:])


def _divide(numerator: Sequence[float | Fraction], denominator: Sequence[float | Fraction], length: int) -> list[int]:
    """The quotient's `length` terms and then the remainder's, times `_PRECISION`."""
    a = [round(Fraction(value) * _PRECISION) for value in denominator[1:]]
    rest = [round(Fraction(value) * _PRECISION) for value in numerator]
    rest += [0] * (length + len(a) - len(rest))
    for n in range(length):
        for delay, value in enumerate(a, 1):
            rest[n + delay] -= value * rest[n] >> _BITS
    return rest


def cutoff(pole: complex, residue: complex, floor: float) -> int:
    """The sample from which a simple mode stays below `floor`: equation (73) of the paper."""
    return max(math.ceil(math.log(floor / abs(residue)) / math.log(abs(pole))), 0)


@dataclass(frozen=True)
class Section:
    """The first `length` taps of `numerator / denominator`, delayed by `start`.

    The denominator starts with 1 and does not end with 0. The numerator is one shorter.
    """

    numerator: Polynomial
    denominator: Polynomial
    length: int
    start: int = 0

    @property
    def tail(self) -> Polynomial:
        return remainder(self.numerator, self.denominator, self.length)

    @property
    def taps(self) -> Floats:
        if self.radius > 0.999:  # floats would lose a slow mode under a fast one, or a slow turn altogether
            quotient = _divide(self.numerator, self.denominator, self.length)[: self.length]
            return np.array([tap / _PRECISION for tap in quotient])
        return _impulse(self.numerator, self.denominator, self.length)

    @property
    def radius(self) -> float:
        return float(np.abs(np.roots([float(a) for a in self.denominator])).max())

    def magnification(self, samples: int) -> float:
        """The most that errors of one unit, made on each of so many samples, can grow to in the state."""
        return float(np.abs(_impulse((Fraction(1),), self.denominator, samples)).sum())

    def reversed(self, length: int) -> "Section":
        """The same taps backwards, in a filter of `length`. What was the tail becomes the head."""
        last = self.denominator[-1]
        numerator, denominator = (-t / last for t in self.tail[::-1]), (a / last for a in self.denominator[::-1])
        return Section(tuple(numerator), tuple(denominator), self.length, length - self.start - self.length)

    def quantised(self, numerator_bits: int, denominator_bits: int) -> "Section":
        """The section with rounded coefficients. Its `tail` then follows from those, as exact cancellation needs."""
        numerator = tuple(rounded(b, numerator_bits) for b in self.numerator)
        denominator = tuple(rounded(a, denominator_bits) for a in self.denominator)
        return replace(self, numerator=numerator, denominator=denominator)


def rounded(value: Fraction, bits: int) -> Fraction:
    return Fraction(round(value * 2**bits), 2**bits)


def _impulse(numerator: Polynomial, denominator: Polynomial, length: int) -> Floats:
    b, a = np.array(numerator, dtype=float), np.array(denominator, dtype=float)
    return np.asarray(lfilter(b, a, np.eye(1, length)[0]))


@dataclass(frozen=True)
class Truncated:
    """An FIR filter of `length` taps: truncated sections in parallel, and a few `direct` taps by their delay."""

    sections: tuple[Section, ...]
    length: int
    direct: Mapping[int, float] = field(default_factory=dict)

    @property
    def taps(self) -> Floats:
        taps = np.zeros(self.length)
        taps[list(self.direct)] = list(self.direct.values())
        for section in self.sections:
            taps[section.start : section.start + section.length] += section.taps
        return taps

    def reversed(self) -> "Truncated":
        """The filter with its taps in the opposite order. Stable modes become unstable ones."""
        direct = {self.length - 1 - delay: tap for delay, tap in self.direct.items()}
        return Truncated(tuple(section.reversed(self.length) for section in self.sections), self.length, direct)

    def two_sided(self, *, antisymmetric: bool = False, overlap: bool = True) -> "Truncated":
        """The additive linear-phase design: the time reverse, then the filter itself.

        With `overlap` the two first taps fall on the centre and add up. Without, they are neighbours.
        """
        before, offset, sign = self.reversed(), self.length - overlap, -1 if antisymmetric else 1
        after = (
            replace(section, numerator=tuple(sign * b for b in section.numerator), start=section.start + offset)
            for section in self.sections
        )
        direct = dict(before.direct)
        for delay, tap in self.direct.items():
            direct[delay + offset] = direct.get(delay + offset, 0) + sign * tap
        return Truncated((*before.sections, *after), offset + self.length, direct)


def truncate(numerator: Sequence[float], denominator: Sequence[float], length: int, *, floor: float = 0) -> Truncated:
    """The first `length` taps of any rational filter, stable or not, repeated poles included.

    With a `floor`, distinct modes become sections of their own, and each stable one ends where it falls below
    the floor for good. A repeated pole is one mode. That keeps the time reverse of a fast mode from growing for longer
    than it must.
    """
    if not all(map(math.isfinite, [*numerator, *denominator])) or not any(denominator[:1]) or length < 1:
        raise InputError(
            "Give finite coefficients, a denominator that does not start with 0, and a length of 1 or more."
        )
    b, a = ([Fraction(float(v)) / Fraction(float(denominator[0])) for v in x] for x in (numerator, denominator))
    while not a[-1]:
        a.pop()
    order, direct = len(a) - 1, dict[int, float]()
    b += [Fraction(0)] * (order - len(b))
    while len(b) > order:  # the polynomial part
        delay, tap = len(b) - 1 - order, b[-1] / a[-1]
        b = b[:delay] + [value - tap * pole for value, pole in zip(b[delay:-1], a, strict=False)]
        direct |= {delay: float(tap)} if tap and delay < length else {}
    whole = Truncated((Section(tuple(b), tuple(a), length),) if any(b) else (), length, direct)
    poles = np.roots(np.array(a, dtype=float)).astype(np.complex128)
    apart = np.abs(poles[:, None] - poles) + np.eye(order)
    if not floor or not whole.sections:
        return whole
    with np.errstate(divide="ignore", invalid="ignore"):
        residues = np.polyval(np.array(b, dtype=float), poles) / np.prod(poles[:, None] - poles + np.eye(order), axis=1)
    if apart.min() < 1e-3 or not np.abs(residues).sum() < _MOST_CANCELLATION * np.abs(whole.sections[0].taps).max():
        return replace(whole, sections=_clustered(whole.sections[0], poles, floor))
    pairs = zip(poles, residues, strict=True)
    lengths = [min(cutoff(p, r, floor) + 1, length) if abs(p) < 1 and r else length for p, r in pairs]
    return replace(whole, sections=modes(poles, residues, lengths))


def _clustered(whole: Section, poles: Complexes, floor: float) -> tuple[Section, ...]:
    """A section for each cluster of poles, cut by solving the paper's (69) on its own response.

    Rounding scatters a repeated pole, so the clusters are widened until their responses no longer cancel each other.
    """
    upper, order, sections = poles.real + 1j * np.abs(poles.imag), len(poles), [whole]
    for reach in (1e-3, 1e-2, 1e-1):
        count, labels = connected_components(np.abs(upper[:, None] - upper) < reach)
        factors = [
            (np.poly(poles[labels == k]).real, np.atleast_1d(np.poly(poles[labels != k]).real)) for k in range(count)
        ]
        columns = [np.pad(rest, (i, order - len(rest) - i)) for own, rest in factors for i in range(len(own) - 1)]
        solved = iter(np.linalg.lstsq(np.transpose(columns), np.array(whole.numerator, dtype=float))[0].tolist())
        parts = [
            Section(tuple(Fraction(next(solved)) for _ in own[1:]), tuple(map(Fraction, own.tolist())), whole.length)
            for own, _ in factors
        ]
        if sum(np.abs(part.taps).max() for part in parts) < _MOST_CANCELLATION * np.abs(whole.taps).max():
            sections = parts if count > 1 else sections
            break
    ends = [np.flatnonzero(np.abs(one.taps) >= floor).max(initial=0) + 1 for one in sections]
    return tuple(
        replace(one, length=int(end)) if one.radius < 1 else one for one, end in zip(sections, ends, strict=True)
    )


def partial_fractions(roots: Roots) -> tuple[Complexes, float]:
    """The residue of each pole, as a term `r / (1 - p z**-1)`, and the constant beside them."""
    zeros, poles = roots.zeros, roots.poles
    apart = poles[:, None] - poles + np.eye(len(poles))
    residues = roots.gain * np.prod(poles[:, None] - zeros, axis=1) / np.prod(apart, axis=1) / poles
    return residues, float(roots.gain - residues.sum().real)


def modes(poles: Complexes, residues: Complexes, lengths: Sequence[int]) -> tuple[Section, ...]:
    """A section for each real pole and each conjugate pair."""
    sections = []
    for p, r, length in zip(poles.tolist(), residues.tolist(), lengths, strict=True):
        if abs(p.imag) < 1e-12:
            b, a = [r.real], [1, -p.real]
        elif p.imag > 0:
            b, a = [2 * r.real, -2 * (r * p.conjugate()).real], [1, -2 * p.real, abs(p) ** 2]
        else:
            continue
        sections.append(Section(tuple(map(Fraction, b)), tuple(map(Fraction, a)), length))
    return tuple(sections)
