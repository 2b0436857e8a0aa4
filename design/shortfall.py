"""How a search says that it cannot meet a spec."""

from linphase.support.errors import UnmetSpecError

NO_SYMMETRY = "it needs a response that is symmetric or antisymmetric, with no zero forced into a passband"


class Shortfall(UnmetSpecError):  # noqa: N818
    """One architecture's failure: how close it came, and what the user could do."""

    def __init__(self, closest: str, advice: str) -> None:
        super().__init__(closest, advice)
        self.closest, self.advice = closest, advice

    def __str__(self) -> str:
        return f"{self.closest}. To get further, {self.advice}."


def refuse(reason: str | None, advice: str = 'use architecture = "auto"') -> None:
    """Raise the shortfall of an architecture that was asked for by name and does not fit, if it does not."""
    if reason:
        raise Shortfall(reason, advice)
