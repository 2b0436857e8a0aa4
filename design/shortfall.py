"""How a search is run, and how it says that it cannot meet a spec."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from linphase.support.errors import LinphaseError, UnmetSpecError

EASIER = "widen the transition, or allow more ripple"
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


class Crash(Shortfall):
    """A fault in an architecture's own code. It stops that architecture, and no other."""

    def __init__(self, closest: str, advice: str = "use another architecture, and please report this spec") -> None:
        super().__init__(closest, advice)


@contextmanager
def advising(advice: str | None) -> Iterator[None]:
    """Give any shortfall other advice, where its own is about a choice that linphase made and the user did not."""
    try:
        yield
    except Shortfall as shortfall:
        if advice is None or isinstance(shortfall, Crash):
            raise
        raise Shortfall(shortfall.closest, advice) from None


@contextmanager
def contained() -> Iterator[None]:
    """Turn any unexpected exception into a `Crash`."""
    try:
        yield
    except LinphaseError:
        raise
    except Exception as error:
        raise Crash(f"it crashed with {type(error).__name__}: {error}") from error


_thread_pools = cache(ThreadpoolController)


@contextmanager
def searching() -> Iterator[None]:
    """The context of a search, which is `contained`, runs on one thread, and seldom stops to collect garbage.

    Threads would make sums round differently from one machine to the next, and these matrices are small.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 100_000) if thresholds[0] else 0)
    try:
        with _thread_pools().limit(limits=1), contained():
            yield
    finally:
        gc.set_threshold(*thresholds)
