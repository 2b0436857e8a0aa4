"""FIR filters from poles, by `1 / (1 - x) = (1 + x)(1 + x**2)(1 + x**4)...`"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from linphase.design.rational.exponentials import Exponentials, Rational
from linphase.support.types import Complexes, Floats, Ints


def truncation_bound(side: Exponentials, counts: Ints) -> float:
    """Proposition 5: the most error at any frequency when each pole keeps `counts` factors."""
    radii = np.abs(side.poles)
    return float(np.sum(np.abs(side.weights) * radii ** (2.0**counts) / (1 - radii)))


def factor_counts(side: Exponentials, accuracy: float) -> Ints:
    """The factors that each pole needs for `truncation_bound` to be under `accuracy`, shared equally."""
    radii = np.abs(side.poles)
    powers = np.log(accuracy / len(side) * (1 - radii) / (np.abs(side.weights) + 1e-300)) / np.log(radii)
    return np.asarray(np.ceil(np.log2(np.maximum(powers, 1))), dtype=np.int64)


@dataclass(frozen=True)
class Stage:
    """The symmetric filter `half[0] + half[1] (z**s + z**-s) + half[2] (z**2s + z**-2s)`, for the stride `s`."""

    half: tuple[float, ...]
    stride: int = 1

    @staticmethod
    def from_roots(roots: Complexes, stride: int = 1) -> "Stage":
        """`prod((1 - r z**-s) (1 - r z**s))`, for roots that come in conjugate pairs."""
        one_way = np.poly(roots).real
        return Stage(tuple(np.convolve(one_way, one_way[::-1])[len(roots) :].tolist()), stride)

    def amplitude(self, w: Floats) -> Floats:
        series = np.array(self.half) * np.where(np.arange(len(self.half)), 2, 1)
        return np.asarray(np.polynomial.chebyshev.chebval(np.cos(self.stride * w), series))

    def scaled(self, gain: float) -> "Stage":
        return replace(self, half=tuple(gain * tap for tap in self.half))


@dataclass(frozen=True)
class Group:
    """`numerator / |poles|**2` for a real pole or a conjugate pair, with the division done by `count` factors."""

    numerator: Stage
    poles: Complexes
    count: int

    @property
    def stages(self) -> list[Stage]:
        """The numerator and the factors as FIR stages.

        The factors have a centre tap of 1, which needs no multiplier. The numerator makes up for that.
        """
        factors = [Stage.from_roots(-(self.poles ** (2**n)), 2**n) for n in range(self.count)]
        gain = float(np.prod([factor.half[0] for factor in factors]))
        return [self.numerator.scaled(gain), *(factor.scaled(1 / factor.half[0]) for factor in factors)]

    def amplitude(self, w: Floats) -> Floats:
        def squared(poles: Complexes, stride: int) -> Floats:
            return np.asarray(np.prod(np.abs(1 - np.outer(poles, np.exp(1j * stride * w))) ** 2, axis=0))

        last = 2**self.count
        return self.numerator.amplitude(w) * squared(self.poles**last, last) / squared(self.poles, 1)


def conjugate_groups(values: Complexes) -> list[Complexes]:
    """The values in groups: each real value alone, and each conjugate pair together."""
    real = np.abs(values.imag) < 1e-6 * np.abs(values)
    pairs = [np.array([value, value.conjugate()]) for value in values[~real & (values.imag > 0)]]
    return pairs + [np.array([value.real], dtype=np.complex128) for value in values[real]]


def real_sections(side: Exponentials, accuracy: float) -> Iterator[tuple[Floats, Complexes, int]]:
    """The real numerator, the poles and the count of factors for each real pole and each conjugate pair."""
    counts = factor_counts(side, accuracy)
    for poles in conjugate_groups(side.poles):
        weight = side.weights[index := int(np.abs(side.poles - poles[0]).argmin())]
        numerator = [2 * weight.real, -2 * (weight * poles[1]).real] if len(poles) == 2 else [weight.real]
        yield np.array(numerator), poles, int(counts[index])


def parallel_groups(whole: Rational, accuracy: float) -> tuple[float, list[Group]]:
    """The parallel form of the paper's section IV: a constant, and a real branch for each group of poles."""
    groups = []
    for causal, poles, count in real_sections(whole.future, accuracy):
        cross = np.convolve(np.append(causal, 0), np.poly(poles).real[::-1])  # B(z) A(1/z), added to its mirror image
        groups.append(Group(Stage(tuple((cross + cross[::-1])[len(poles) :].tolist())), poles, count))
    return whole.constant.real, groups


def serial_groups(whole: Rational, accuracy: float) -> list[Group]:
    """The groups of the serial form. Each has the zeros nearest to its poles, so that no stage has a great gain."""
    poles, weights = whole.future.poles, whole.future.weights
    # In x = cos(w) the filter is `level + sum(residues / (places - x))`.
    places, residues = (poles + 1 / poles) / 2, weights * (1 - poles**2) / (2 * poles)
    level = (whole.constant + weights.sum()).real
    zeros = conjugate_groups(np.linalg.eigvals(np.diag(places) + residues[:, None] / level))
    counts = factor_counts(Exponentials(poles, 1 - np.abs(poles) + 0j), accuracy)
    groups = []
    for own in sorted(conjugate_groups(poles), key=lambda own: (-len(own), -abs(own[0]))):
        place, taken = (own[0] + 1 / own[0]) / 2, list[complex]()
        while len(taken) < len(own):
            fitting = [i for i, zero in enumerate(zeros) if len(taken) + len(zero) <= len(own)]
            if not fitting:
                break
            taken += zeros.pop(min(fitting, key=lambda i: np.abs(zeros[i] - place).min())).tolist()
        groups.append(Group(_with_zeros(taken), own, int(counts[np.abs(poles - own[0]).argmin()])))
    groups += [Group(_with_zeros(zero.tolist()), np.zeros(0, np.complex128), 0) for zero in zeros]
    # Blunt poles first. The gain is put right at the highest point of the response.
    groups.sort(key=lambda group: np.abs(group.poles).max(initial=0))
    w = np.linspace(0, np.pi, 257)
    w = w[[np.abs(whole.response(w)).argmax()]]
    gain = whole.response(w).real / np.prod([replace(group, count=24).amplitude(w) for group in groups])
    return [replace(groups[0], numerator=groups[0].numerator.scaled(gain.item())), *groups[1:]]


def _with_zeros(zeros: list[complex]) -> Stage:
    series = np.polynomial.chebyshev.chebfromroots(zeros).real
    return Stage(tuple((series / np.where(np.arange(len(series)), 2, 1)).tolist()))
