"""The base of our components."""

from amaranth.lib import wiring


class Component(wiring.Component):  # type: ignore[misc]
    """`wiring.Component`, under a name that mypy lets us subclass: Amaranth ships no type hints."""
