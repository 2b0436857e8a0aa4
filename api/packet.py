"""A file of taps, or a spec, turned into a file that firmware sends to a reloadable core."""

import math
import re
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from linphase.design.reloadable import reload_packet
from linphase.files.packets import check_ending, packet_file
from linphase.files.taps import read_tap_file
from linphase.record import Design
from linphase.report.header import is_header
from linphase.spec import Spec, read_spec
from linphase.spec.given import MAX_TAPS
from linphase.support.atomic import write_files
from linphase.support.errors import InputError
from linphase.support.spectrum import peak_gain
from linphase.support.types import Floats, Ints, Progress, silent

_LARGEST_TAP = 2.0**53
_READING_KEYS = re.compile(r"response\.(tap_bits|radix|select)(?: =)?")


def write_packet(
    design: Design,
    taps: str | PathLike[str],
    target: str | PathLike[str],
    *,
    select: str | None = None,
    radix: int | None = None,
    tap_bits: int | None = None,
    fraction_bits: int | None = None,
    warn: Progress = silent,
) -> Ints:
    """Write the packet for a file of `taps`, or for a .toml spec, in the form that the target's ending asks for.

    The keywords say how to read the taps, as in a spec. Whole numbers with no `fraction_bits` are sent as they are.
    Returns the words of the packet.
    """
    source, target = Path(taps), Path(target)
    if not (layout := design.reloading):
        raise InputError("The core's taps are fixed. Build one from a spec that has a [reload] table.")
    check_ending(target)
    if is_header(target) or (target.exists() and source.exists() and target.samefile(source)):
        kind = "a core's own header" if is_header(target) else "the input"
        raise InputError(f"{target} is {kind}, which would be lost. Give the output another name.")

    given: ArrayLike | Spec
    is_whole = False
    if source.suffix.lower() == ".toml":
        if (select, radix, tap_bits, fraction_bits) != (None,) * 4:
            raise InputError(f"{source} is a spec, and the options are for a file of taps. Set them under [response].")
        given = read_spec(source)
    else:
        values = _read(source, select, radix, tap_bits)
        is_whole = fraction_bits is None and not (values % 1).any()
        given = values.astype(np.int64) if is_whole else np.ldexp(values, -(fraction_bits or 0))
    try:
        packet = reload_packet(design, given)
    except InputError as error:
        cure = " Whole numbers are sent as they are, unless --fraction-bits gives their scale."
        raise InputError(f"{source}: {error}{cure if is_whole and 'tap_bits' in str(error) else ''}") from None

    gain = math.ldexp(peak_gain(np.array(layout.taps(packet.tolist()), dtype=np.float64)), -layout.fraction_bits)
    gain /= 1 if layout.stage else design.spec.rate.interpolate
    if not gain:
        warn(f"Every tap is zero at the core's {layout.fraction_bits} fraction bits, so this packet silences it.")
    elif is_whole and (excess := round(math.log2(gain))):
        warn(
            f"The whole numbers in {source} are sent as they are, and have a highest gain of {gain:.3g} in this core. "
            f"For a gain near 1, give --fraction-bits {layout.fraction_bits + excess}."
        )
    write_files(target.parent, {target.name: packet_file(target, packet.tolist(), layout.tap_bits, design.name)})
    return packet


def _read(path: Path, select: str | None, radix: int | None, tap_bits: int | None) -> Floats:
    """The numbers in a file of taps. The readers' errors name the keys of a spec, which are options here."""
    try:
        values = np.array(read_tap_file(path, tap_bits=tap_bits, radix=radix, select=select, most=MAX_TAPS).taps)
    except InputError as error:
        message = _READING_KEYS.sub(lambda key: f"--{key[1].replace('_', '-')}", str(error))
        raise InputError(message) from None
    if np.abs(values).max() > _LARGEST_TAP:
        raise InputError(f"{path}: a tap is over 2**53. Check that it is the file you meant.")
    return values
