"""The decoder of a programmable rate, which turns the ratio in force into the values that it selects."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Literal, NamedTuple

from linphase.record.outstanding import Column
from linphase.spec.programmable import FEW_RATIOS as FEW
from linphase.structure.stages.divider import SerialDivider
from linphase.support.words import bits_for, odd_part

__all__ = ["FEW", "Formula", "RatioTable"]

Source = Literal["ratio", "mantissa", "exponent"]
_MOST_THRESHOLDS = 48
_DIGIT_BITS = 4


class Formula(NamedTuple):
    """The rule `sign * (source >> shift) + offset`, whose source is the ratio or a result of the serial divider."""

    sign: int
    shift: int
    offset: int
    source: Source = "ratio"


@dataclass(frozen=True)
class RatioTable:
    """The way from the bits of a ratio to the `columns`, which each have an entry for every ratio.

    A few ratios are told apart by comparators or by a small table. With many, a column follows a `formula` or changes
    only at some `thresholds`. Only columns that do neither are in a ROM, which the ratio addresses.
    """

    ratios: Column
    columns: tuple[Column, ...]
    divider: SerialDivider | None = None
    idle: int | None = None
    unread: frozenset[Column] = frozenset()
    """The index of the ratio at which the stages are idle, and the columns whose entry there may be anything."""

    @cached_property
    def _sources(self) -> dict[Source, Column]:
        if not self.divider:
            return {"ratio": self.ratios}
        mantissas, exponents = zip(*map(self.divider.result, self.ratios), strict=True)
        return {"ratio": self.ratios, "mantissa": mantissas, "exponent": exponents}

    @cached_property
    def formulas(self) -> dict[Column, Formula]:
        """The rule of each column that follows one, if there are many ratios."""
        found = ((column, self._fitted(column)) for column in (self.columns if len(self.ratios) > FEW else ()))
        return {column: formula for column, formula in found if formula}

    def formula(self, column: Column) -> Formula | None:
        return self.formulas.get(column)

    def _fitted(self, column: Column) -> Formula | None:
        read = [index for index in range(len(column)) if index != self.idle or column not in self.unread]
        for source, values in self._sources.items():
            for shift, sign in product(range(max(values).bit_length()), (1, -1)):
                offset = column[read[0]] - sign * (values[read[0]] >> shift)
                if all(column[index] == sign * (values[index] >> shift) + offset for index in read):
                    return Formula(sign, shift, offset, source)
        return None

    @staticmethod
    def planes(column: Column) -> list[Column]:
        """Each bit of a column, from the lowest."""
        return [tuple(value >> place & 1 for value in column) for place in range(bits_for(*column))]

    @cached_property
    def stored(self) -> list[Column]:
        """The bits that the table holds: all that vary and follow no formula, each once."""
        planes = (plane for column in self.columns if column not in self.formulas for plane in self.planes(column))
        return [plane for plane in dict.fromkeys(planes) if len(set(plane)) > 1]

    @cached_property
    def thresholds(self) -> dict[int, int] | None:
        """For many ratios whose word seldom changes as they rise: each ratio at which it does, and the word from there.

        The word of the least ratio stands under 0.
        """
        rising = [
            (ratio, self.entry(index))
            for ratio, index in sorted(zip(self.ratios, range(len(self.ratios)), strict=True))
        ]
        changes = {ratio: word for (_, before), (ratio, word) in pairwise(rising) if word != before}
        return {0: rising[0][1]} | changes if len(changes) <= _MOST_THRESHOLDS and len(self.ratios) > FEW else None

    @cached_property
    def address(self) -> list[int]:
        """The places of as few bits of the ratio as tell all the ratios apart."""
        places = list(range(max(self.ratios).bit_length()))
        for place in places[::-1]:
            mask = sum(1 << one for one in places if one != place)
            if len({ratio & mask for ratio in self.ratios}) == len(self.ratios):
                places.remove(place)
        return places

    @cached_property
    def words(self) -> list[int]:
        """The table, with zeros where no ratio reads it."""
        words = [0] * (1 << len(self.address))
        for index, ratio in enumerate(self.ratios):
            place = sum((ratio >> bit & 1) << at for at, bit in enumerate(self.address))
            words[place] = self.entry(index)
        return words

    def entry(self, index: int) -> int:
        """The word that the table holds for the ratio of one index."""
        return sum(plane[index] << at for at, plane in enumerate(self.stored))

    @property
    def is_compared(self) -> bool:
        """Whether the ratios are few and their address is wide, so that comparators are smaller than a table."""
        return len(self.ratios) <= FEW < 1 << len(self.address)

    def telling(self, ratio: int) -> list[int]:
        """The places of as few bits of a ratio as tell it from all the others."""
        places, others, bits = list[int](), set(self.ratios) - {ratio}, range(max(self.ratios).bit_length())
        while others:
            places.append(place := max(bits, key=lambda bit: sum((one ^ ratio) >> bit & 1 for one in others)))
            others = {one for one in others if not (one ^ ratio) >> place & 1}
        return sorted(places)

    @cached_property
    def step(self) -> int:
        """The greatest number of which any two ratios differ by a multiple."""
        return math.gcd(*(ratio - self.ratios[0] for ratio in self.ratios)) or 1

    @property
    def spare_bits(self) -> int:
        """The low bits that all the ratios have in common."""
        return odd_part(self.step)[1]

    @cached_property
    def listed(self) -> list[int]:
        """For a long list that is no range: whether each word without its `spare_bits` is a ratio. Else it is empty."""
        if len(self.ratios) <= FEW or max(self.ratios) - min(self.ratios) < self.step * len(self.ratios):
            return []
        known = {ratio >> self.spare_bits for ratio in self.ratios}
        return [int(word in known) for word in range(1 << max(known).bit_length())]

    @cached_property
    def residues(self) -> list[list[int]]:
        """For a long range whose step has an odd factor: what each hexadecimal digit of a word adds, modulo that."""
        odd, places = odd_part(self.step)[0], range(0, max(self.ratios).bit_length(), _DIGIT_BITS)
        if odd == 1 or len(self.ratios) <= FEW or self.listed:
            return []
        return [[(digit << place) % odd for digit in range(1 << _DIGIT_BITS)] for place in places]

    @property
    def residue_sums(self) -> range:
        """The sums of `residues` that a ratio can have."""
        odd = odd_part(self.step)[0]
        return range(self.ratios[0] % odd, sum(map(max, self.residues)) + 1, odd)
