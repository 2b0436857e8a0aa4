"""The frequencies that a file is run at, and what they do to the centre frequency of a recording."""

from collections.abc import Sequence
from contextlib import suppress

from pydantic import TypeAdapter, ValidationError

from linphase.spec import Spec
from linphase.spec.table import SignedFrequency
from linphase.support.errors import InputError
from linphase.support.text import hertz, show

_HIGHEST = 1e12


def parse_frequency(text: str) -> float:
    """A frequency that is written as in a spec."""
    with suppress(ValidationError):
        return TypeAdapter(SignedFrequency).validate_python(text.replace("\u2212", "-"))
    raise InputError(f'{show(text)} is not a frequency. Give one such as "7.1 MHz", "-250 kHz" or 7.1e6.')


def check_frequencies(spec: Spec, frequencies: Sequence[float]) -> None:
    """Refuse frequencies that a core cannot be tuned to, one for each receiver in order."""
    if not len(frequencies):
        return
    if not (tuner := spec.tuner):
        raise InputError(
            "The core has no tuner to set. Leave the frequency out, or build one from a spec with [tuner]."
        )
    if not tuner.tunable:
        raise InputError("The core has tunable = false. Leave the frequency out, or build it with tunable = true.")
    if len(frequencies) > tuner.receivers:
        raise InputError(
            f"{len(frequencies)} frequencies are given, and the core has {tuner.receivers} to set. Give at most one "
            "for each in the spec's tuner.frequency."
        )
    for frequency in frequencies:
        if not abs(frequency) <= _HIGHEST:
            raise InputError(f"The frequency {frequency:g} is out of range. Give one within {hertz(_HIGHEST)} of zero.")
        if not spec.response.in_hertz and abs(frequency) > spec.carrier_rate:
            raise InputError(
                f"The frequency is {frequency:g}, and the core's spec has no sample rate in Hz. Give it in the unit "
                "of the spec's edges."
            )


def centre_shift(spec: Spec, frequencies: Sequence[float], input_rate: float | None) -> float | None:
    """The hertz from the centre of an input at `input_rate` to that of the output, if that is one known number.

    A signal keeps its place on the air, so a down-converter moves the centre up to it, and an up-converter away.
    """
    if not (tuner := spec.tuner):
        return 0
    if tuner.receivers > 1 or not input_rate:
        return None
    # The word after a reset is that for the first ratio, and stands for another frequency at another rate.
    tuned = frequencies[0] if len(frequencies) else tuner.frequency[0] * (spec.carrier_rate / tuner.carrier_rate)
    return (tuned if tuner.is_down else -tuned) * (input_rate / spec.response.sample_rate)
