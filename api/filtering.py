"""Runs a file of samples through the golden model."""

import math
from pathlib import Path

from linphase.files.samples import Source, format_of
from linphase.files.samples.source import BLOCK_WORDS
from linphase.golden import Model
from linphase.record import Design
from linphase.support.atomic import replacing
from linphase.support.errors import InputError
from linphase.support.types import Progress, silent


def open_samples(path: Path, design: Design, warn: Progress = silent) -> Source:
    """The samples in a file, as integers for the input of `design`."""
    source = format_of(path).read(path, design.spec.data)
    response = design.spec.response
    if source.rate and response.in_hertz and abs(source.rate / response.sample_rate - 1) > 1e-4:
        warn(
            f"{path} is sampled at {source.rate:g} Hz and the spec at {response.sample_rate:g} Hz, "
            f"so every band edge moves by a factor of {source.rate / response.sample_rate:.4g}."
        )
    return source


def filter_file(design: Design, source: Path, target: Path, warn: Progress = silent) -> int:
    """Filter one file into another with the golden model. Returns the number of samples a channel."""
    writer, samples = format_of(target), open_samples(source, design, warn)
    if target.exists() and target.samefile(source):
        raise InputError(f"{target} is the input, which would be lost. Give the output another name.")
    response, model = design.spec.response, Model(design)
    rate = samples.rate or (response.sample_rate if response.in_hertz else None)
    ratio, blocks = design.spec.rate.ratio, samples.checked(design.spec.data)
    step = max(BLOCK_WORDS // math.ceil(ratio), 1)  # so that an interpolator's blocks stay small
    outputs = (model(block[start : start + step]) for block in blocks for start in range(0, len(block), step))
    results = Source(source, outputs, rate and rate * ratio.numerator / ratio.denominator, samples.flat)
    with replacing(target) as scratch:
        data = design.spec.data.model_copy(update={"channels": design.spec.output_channels})
        return writer.write(scratch, results, data, warn)
