"""Chooses the taps of one FIR filter from all the arrays in a file, and refuses IIR filters."""

import math
import re

import numpy as np

from linphase.files.taps.request import Arrays, Fault, Request
from linphase.files.taps.widths import in_width
from linphase.support.text import show
from linphase.support.types import Floats

_DENOMINATOR = re.compile(r"(\w*[_.])?(a|den|denom|denominator|feedback)(_?(coef\w*|taps|\d+))?", re.IGNORECASE)
_NUMERATOR = re.compile(r"(\w*[_.])?(b|num|numer|numerator|feedforward)(_?(coef\w*|taps|\d+))?", re.IGNORECASE)
_RECURSIVE = re.compile(r"(?<![a-z])(iir|sos|biquads?|poles)(?![a-z])", re.IGNORECASE)
_MOST_NAMED = 40


def iir(evidence: str) -> Fault:
    return Fault(
        f"It holds an IIR filter ({evidence}). Give FIR taps, or put its sections in [hardware.time-reversed] as sos."
    )


def chosen(arrays: Arrays, request: Request, text: str) -> list[float]:
    """The taps among `arrays`. `text` is the whole file, whose comments may say that they are IIR sections."""
    scale = 1.0
    for name in [name for name in arrays if _DENOMINATOR.fullmatch(name[-40:]) and len(arrays) > 1]:
        values = arrays[name]
        if not isinstance(values, Fault) and np.flatnonzero(values).tolist() == [0]:
            scale, arrays = float(values.flat[0]), {other: one for other, one in arrays.items() if other != name}
        elif request.select in (None, name) or _NUMERATOR.fullmatch(request.select[-40:]):
            raise iir(f"the array {name}")
        break
    name, taps = _selected(arrays, request)
    if len(taps) > request.most:
        raise Fault(f"It holds over {request.most:,} taps, the limit. Check that it is the file you meant.")
    for index in np.flatnonzero(~np.isfinite(taps)):
        raise Fault(f"Tap {index} is {'NaN' if math.isnan(taps[index]) else 'infinite'}. Design the filter again.")
    taps = in_width(taps, request)
    if not _is_mirrored(taps) and (_RECURSIVE.search(name) or _are_sections(taps, text)):
        raise iir("second-order sections")
    return [tap / scale if _NUMERATOR.fullmatch(name[-40:]) else tap for tap in taps.tolist()]


def _selected(arrays: Arrays, request: Request) -> tuple[str, Floats]:
    """The array that is asked for, or the only one. Scalars and zeroed buffers count only if there is nothing else."""
    lines: Arrays = {}
    for name, values in arrays.items():
        lines |= {name: values} if isinstance(values, Fault) else _lines(name, values)
    if (select := request.select) is not None:
        names = [name for name in lines if select.lower() in (name.lower(), name.removeprefix("column "))]
        names = [select] if select in names else names
    else:
        real = {name: one for name, one in lines.items() if isinstance(one, Fault) or (one.size > 1 and one.any())}
        distinct = {name if isinstance(one, Fault) else one.tobytes(): name for name, one in (real or lines).items()}
        names = list(distinct.values())
    if not lines:
        raise Fault("It holds no taps: there is no array, row or column of numbers in it.")
    if len(names) != 1:
        known = names if select is None else list(lines)
        listed = ", ".join(map(show, known[:_MOST_NAMED])) + (" and more" if len(known) > _MOST_NAMED else "")
        raise Fault(
            f"It has {len(known)} arrays, variables or columns of a table: {listed}. "
            f"Set response.select to one of them{'' if select is None else f', and not to {show(select)}'}."
        )
    if isinstance(taps := lines[names[0]], Fault):
        raise taps
    if not taps.size:
        raise Fault("It holds no taps. Give one row or one column of numbers.")
    return names[0], taps


def _lines(name: str, values: Floats) -> Arrays:
    """An array of one dimension, or each row of one of two."""
    values = np.atleast_1d(values.squeeze())
    if values.ndim == 1 or not values.size:
        return {name: values.ravel()}
    if values.ndim > 2 or len(values) > 1024:
        return {name: Fault(f"It is a table of {' by '.join(map(str, values.shape))} numbers. Keep one filter's taps.")}
    if (taps := transfer_function(values)) is not None:
        return {name: taps}
    return {f"{name}[{index}]": row for index, row in enumerate(values)}


def transfer_function(table: Floats) -> Floats | Fault | None:
    """If a table is second-order sections, or a numerator beside a denominator: its taps, or that it is IIR."""
    if table.shape[1] == 6 and np.all(table[:, 3] == 1):
        return iir("second-order sections")
    for pair in (table, table.T):
        if len(pair) == 2 and pair[1, 0] == 1 and not _is_mirrored(pair[1]):
            return iir("a numerator and a denominator") if pair[1, 1:].any() else pair[0]
    return None


def _is_mirrored(taps: Floats) -> bool:
    taps = np.trim_zeros(taps) / max(np.abs(taps).max(), 1e-300)
    return len(taps) > 1 and any(np.allclose(taps, sign * taps[::-1], atol=1e-3) for sign in (1, -1))


def _are_sections(taps: Floats, text: str) -> bool:
    """Whether numbers in fives or sixes are biquads: the file speaks of IIR, or the numerators are all symmetric."""
    for sections in (taps.reshape(-1, size) for size in (5, 6) if len(taps) % size == 0 and len(taps) <= 32 * size):
        usual = np.all((sections[:, 0] != 0) & (np.abs(sections[:, 0]) == np.abs(sections[:, 2])))
        if (usual and np.any(sections % 1)) or _RECURSIVE.search(text):
            return True
    return False
