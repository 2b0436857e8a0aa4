"""A programmable rate: the list or the range of ratios from which a core's user chooses at run time."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Literal

from linphase.spec.table import as_table
from linphase.support.errors import InputError
from linphase.support.text import show
from linphase.support.types import Frozen

MOST_RATIO = 1 << 16
MOST_CHOICES = 8192
FEW_RATIOS = 64
"""Up to so many ratios may each have an entry in a table. What more of them select is worked out from the ratio."""

Key = Literal["interpolate", "decimate"]


class ProgrammableRate(Frozen):
    """The `ratios` that the `key` of `[rate]` can be set to at run time, while the `other` key keeps one value."""

    key: Key
    ratios: tuple[int, ...]
    other: int
    chosen: int
    """The ratio that the rest of the spec describes. It is the first, except in a copy from `Spec.at`."""
    is_range: bool = False
    lanes: tuple[int, int] = (1, 1)
    """The lanes of the input and of the output, which are the same at every ratio."""
    most_seconds: float | None = None
    """`max_delay`, if it was given as a time, which need not be as many samples at every ratio."""

    @staticmethod
    def of(key: Key, given: object, other: int) -> "ProgrammableRate":
        ratios = _spanned(key, given) if isinstance(given, Mapping) else given
        assert isinstance(ratios, list | tuple)
        quoted = f"rate.{key} = {show(given)}"
        if not 0 < len(ratios) <= MOST_CHOICES:
            raise InputError(f"{quoted} has {len(ratios):,} ratios. Give from 1 to {MOST_CHOICES:,}.")
        if odd := [one for one in ratios if type(one) is not int or not 1 <= one <= MOST_RATIO]:
            raise InputError(f"{quoted} holds {show(odd[0])}. Give whole numbers from 1 to {MOST_RATIO}.")
        if len(set(ratios)) < len(ratios):
            raise InputError(f"{quoted} lists a ratio twice. Give each once.")
        if set(ratios) == {other}:
            raise InputError(f"{quoted} never changes the rate. List another ratio too, or remove [rate].")
        choices = ProgrammableRate(
            key=key, ratios=tuple(ratios), other=other, chosen=ratios[0], is_range=isinstance(given, Mapping)
        )
        assert choices.places  # worked out now, so that every copy shares it
        return choices

    def fraction(self, ratio: int) -> Fraction:
        """The outputs for each input at one of the ratios."""
        return Fraction(ratio, self.other) if self.key == "interpolate" else Fraction(self.other, ratio)

    @cached_property
    def places(self) -> dict[int, int]:
        """The index of each ratio in the list."""
        return {ratio: index for index, ratio in enumerate(self.ratios)}

    @property
    def as_given(self) -> list[int] | dict[str, int]:
        if not (self.is_range and self.ratios[1:]):
            return list(self.ratios)
        rising = sorted(self.ratios)
        first = {"first": self.ratios[0]} if self.ratios[0] != rising[0] else {}
        return {"from": rising[0], "to": rising[-1], "step": rising[1] - rising[0]} | first

    def __str__(self) -> str:
        given = self.as_given
        if isinstance(given, list):
            return listed(given)
        return f"{given['from']} to {given['to']}" + (f" in steps of {given['step']}" if given["step"] > 1 else "")


def listed(ratios: list[int]) -> str:
    """Some ratios in words. A long list is cut short."""
    words = [str(ratio) for ratio in ratios]
    if len(words) > 12:
        return f"{', '.join(words[:8])}, ... {words[-1]} ({len(words):,} in all)"
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _spanned(key: Key, given: Mapping[str, object]) -> list[int]:
    table = {"step": 1} | as_table(f"rate.{key}", given)
    is_whole = all(type(value) is int and 1 <= value <= MOST_RATIO for value in table.values())
    if set(table) - {"first"} != {"from", "to", "step"} or not is_whole or table["from"] > table["to"]:
        raise InputError(
            f"rate.{key} = {show(given)} is not a range. Write it as {{ from = 16, to = 4096, step = 2 }}, with whole "
            f"numbers up to {MOST_RATIO} and the lower end first."
        )
    ratios, first = range(table["from"], table["to"] + 1, table["step"]), table.get("first", table["from"])
    if first not in ratios:
        raise InputError(f"rate.{key} has first = {first}, which is not in its range. Give one of its ratios.")
    return [first, *(ratio for ratio in ratios if ratio != first)]
