"""The arguments, the result and the error that every reader of tap files shares."""

from dataclasses import dataclass

from linphase.support.errors import InputError
from linphase.support.types import Floats


class Fault(InputError):  # noqa: N818
    """An error in a file of taps. The caller puts the file's name in front of the message."""


Arrays = dict[str, Floats | Fault]
"""A file's arrays by name. An unreadable one has its `Fault` in its place, which is raised only if it is chosen."""


@dataclass(frozen=True)
class Request:
    """What the spec says of the file."""

    bits: int | None
    radix: int | None
    select: str | None
    most: int


def add(arrays: Arrays, name: str, values: Floats | Fault) -> None:
    """Put an array among the others, with a number after its name if that is taken."""
    arrays[f"{name} ({len(arrays) + 1})" if name in arrays else name] = values
