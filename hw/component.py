"""The base of our components."""

from amaranth import Elaboratable, Module
from amaranth.lib import wiring


class Component(wiring.Component):  # type: ignore[misc]
    """`wiring.Component`, under a name that mypy lets us subclass: Amaranth ships no type hints."""


class Block(Elaboratable):  # type: ignore[misc]
    """A module that is filled from outside, with a `comment` that says what it computes."""

    def __init__(self, kind: str, comment: list[str], m: Module | None = None, *, sealed: bool = False) -> None:
        self.kind, self.comment, self.sealed, self.m = kind, comment, sealed, m or Module()

    def elaborate(self, platform: object) -> Module:
        return self.m
