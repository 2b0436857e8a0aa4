"""A core's equivalent taps, for other tools. They are reals at full precision, so reading them back loses nothing."""

import io
from os import PathLike
from pathlib import Path

import numpy as np

from linphase.record import Design
from linphase.support.atomic import write_files
from linphase.support.errors import InputError


def export_taps(design: Design, target: str | PathLike[str], *, band: int | None = None) -> None:
    """Write `design.taps`, or those of one `band` of a crossover, as .coe, .csv or .npy, by the name's ending."""
    if band is None and (count := design.spec.response.band_count) > 1:
        raise InputError(f"A crossover has taps for each band. Choose one with --band, from 0 to {count - 1}.")
    path, taps = Path(target), design.band(band).taps
    numbers = [np.format_float_positional(tap, trim="0") for tap in taps]
    content: str | bytes
    match path.suffix.lower():
        case ".coe":
            title = f"; {design.name}: {len(taps)} taps, exported by linphase"
            content = f"{title}\nradix = 10;\ncoefdata =\n" + ",\n".join(numbers) + ";\n"
        case ".csv":
            content = "\n".join(numbers) + "\n"
        case ".npy":
            np.save(file := io.BytesIO(), taps)
            content = file.getvalue()
        case _:
            raise InputError(f"{path}: taps go in a file that ends in .coe, .csv or .npy. Rename it.")
    write_files(path.parent, {path.name: content})
