"""The decoder of a programmable rate, which turns the ratio in force into the values that it selects."""

import math
from dataclasses import dataclass
from functools import cached_property

from linphase.record.outstanding import Column
from linphase.support.words import bits_for

FEW = 64
"""Up to so many ratios are told apart by comparators, and their table is in LUTs."""


@dataclass(frozen=True)
class RatioTable:
    """A lookup table from the bits of a ratio to the `columns`, which each have an entry for every ratio."""

    ratios: Column
    columns: tuple[Column, ...]

    def formula(self, column: Column) -> tuple[int, int, int] | None:
        """The `sign`, `shift` and `offset` for which a long column is `sign * (ratio >> shift) + offset`, if any."""
        for shift in range(max(self.ratios).bit_length() if len(self.ratios) > FEW else 0):
            for sign in (1, -1):
                offset = column[0] - sign * (self.ratios[0] >> shift)
                pairs = zip(self.ratios, column, strict=True)
                if all(value == sign * (ratio >> shift) + offset for ratio, value in pairs):
                    return sign, shift, offset
        return None

    @staticmethod
    def planes(column: Column) -> list[Column]:
        """Each bit of a column, from the lowest."""
        return [tuple(value >> place & 1 for value in column) for place in range(bits_for(*column))]

    @cached_property
    def stored(self) -> list[Column]:
        """The bits that the table holds: all that vary and follow no formula, each once."""
        planes = (plane for column in self.columns if not self.formula(column) for plane in self.planes(column))
        return [plane for plane in dict.fromkeys(planes) if len(set(plane)) > 1]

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
    def spare_bits(self) -> int:
        """The low bits that all the ratios have in common."""
        step = math.gcd(*(ratio - self.ratios[0] for ratio in self.ratios))
        return (step & -step).bit_length() - 1 if step else 0

    @cached_property
    def listed(self) -> list[int]:
        """For a long list with holes: whether each word without its `spare_bits` is a ratio. Otherwise it is empty."""
        known = {ratio >> self.spare_bits for ratio in self.ratios}
        is_plain = len(known) <= FEW or max(known) - min(known) < len(known)
        return [] if is_plain else [int(word in known) for word in range(1 << max(known).bit_length())]
