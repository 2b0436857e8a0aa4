"""SigMF recordings: a `.sigmf-data` file of samples with a `.sigmf-meta` file beside it, or an archive of the two."""

import hashlib
import tarfile
from collections.abc import Iterator
from pathlib import Path

from linphase.files.samples.binary import Recording, chunks, described, encoded, reading, size_of
from linphase.files.samples.mislabelled import container, likelier_type
from linphase.files.samples.sigmf_meta import Capture, Global, as_text, parse
from linphase.files.samples.source import Data, Source
from linphase.support.atomic import replacing
from linphase.support.errors import InputError
from linphase.support.text import read_text
from linphase.support.types import Floats, Progress, silent

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"

_LONGEST_METADATA = 1 << 26
_CURE = "correct core:datatype or core:num_channels"


def pair(path: Path) -> tuple[Path, Path]:
    """The metadata and the dataset that either one's name stands for. An ending in capitals stays so."""
    meta, data = (path.with_suffix(ending.upper() if path.suffix.isupper() else ending) for ending in (META, DATA))
    return (path, data) if path.suffix.lower() == META else (meta, path)


def read(path: Path, data: Data, warn: Progress = silent) -> Source:
    size_of(path)  # a wrong path is not a missing half
    is_archive = path.suffix.lower() == ARCHIVE
    facts, captures, dataset, span = _in_archive(path) if is_archive else _in_pair(path)
    recording = Recording(dataset, facts.number, facts.words, _sample_spans(dataset, span, facts, captures))
    if kind := container(head := recording.head()):
        raise InputError(f"{dataset} is not the bare samples that its metadata describes: it is {kind}.")
    recording.check_size(_CURE)
    if (other := likelier_type(head, facts.number)) is not None:
        warn(f"{path} says core:datatype = {facts.datatype}, and its values look like {described(other)}.")

    def blocks() -> Iterator[Floats]:
        if facts.sha512:
            _check_digest(dataset, span, facts.sha512)
        yield from recording.blocks(data.input_bits, _CURE, warn)

    return Source(
        path,
        blocks(),
        facts.sample_rate,
        is_complex=facts.is_complex,
        length=recording.length,
        centres={one.sample_start: one.frequency for one in captures},
        companions=() if is_archive else (pair(path)[0], dataset),
    )


def _in_pair(path: Path) -> tuple[Global, list[Capture], Path, range]:
    """The metadata of a pair of files, the file that has the dataset, and the dataset's place in that."""
    meta, dataset = pair(path)
    if not meta.exists():
        raise InputError(
            f"{meta} is missing, and only it says what {path.name} holds. Put it beside the samples, or give them the "
            "ending of a raw file, such as .cs16 or .cf32."
        )
    facts, captures = parse(meta, read_text(meta, most=_LONGEST_METADATA))
    if facts.dataset and path == meta:
        dataset = meta.parent / facts.dataset
    if not dataset.exists():
        raise InputError(f"{dataset} is missing, and {meta.name} only describes it. Put the two files side by side.")
    return facts, captures, dataset, range(size_of(dataset))


def _in_archive(path: Path) -> tuple[Global, list[Capture], Path, range]:
    """The same for an archive, which is read in place."""
    try:
        with reading(path) as file, tarfile.open(fileobj=file, mode="r:") as archive:
            members = {one.name: one for one in archive if one.isfile() and not Path(one.name).name.startswith("._")}
    except tarfile.TarError as error:
        raise InputError(
            f"{path} is not a whole, uncompressed tar archive: {error}. Copy it again, or unpack it and give its "
            f"{META} file."
        ) from None
    names = [name.removesuffix(META) for name in members if name.endswith(META)]
    if len(names) != 1 or names[0] + DATA not in members or any(one.issparse() for one in members.values()):
        raise InputError(f"{path} does not hold just one recording. Unpack it, and give the {META} file of one.")
    meta, dataset = (members[names[0] + ending] for ending in (META, DATA))
    text = next(chunks(path, range(meta.offset_data, meta.offset_data + meta.size), _LONGEST_METADATA), b"")
    span = range(dataset.offset_data, dataset.offset_data + dataset.size)
    return *parse(path, text.decode("utf-8-sig", "replace")), path, span


def _sample_spans(path: Path, dataset: range, facts: Global, captures: list[Capture]) -> list[range]:
    """The parts of a dataset that are samples, and not the header of a capture or the bytes that trail."""
    spans, start, headers = [], dataset.start, 0
    for one in captures:
        place = dataset.start + headers + one.sample_start * facts.words * facts.number.itemsize
        if one.header_bytes:
            spans.append(range(start, place))
            start, headers = place + one.header_bytes, headers + one.header_bytes
        if max(place, start) + facts.trailing_bytes > dataset.stop:
            raise InputError(
                f"{path} has {len(dataset):,} bytes, too few for its capture at sample {one.sample_start:,} with the "
                f"header and trailing bytes of its metadata. If it was cut short, copy it again. If not, {_CURE}."
            )
    return [*spans, range(start, dataset.stop - facts.trailing_bytes)]


def _check_digest(path: Path, dataset: range, stated: str) -> None:
    digest = hashlib.sha512()
    for chunk in chunks(path, dataset, 1 << 20):
        digest.update(chunk)
    if digest.hexdigest() != stated.lower():
        raise InputError(
            f"{path} does not have the checksum that its metadata gives, so it was cut short or changed. Copy it "
            "again, or remove core:sha512 if the change was meant."
        )


def write(path: Path, samples: Source, data: Data, warn: Progress) -> int:
    """Write both files of a pair in full, in a type that keeps every bit, before either replaces an earlier one."""
    if path.suffix.lower() == ARCHIVE:
        raise InputError(f"{path}: SigMF is written as a pair of files, not as an archive. Give it the ending {META}.")
    if samples.rate and samples.rate > 1e12:
        raise InputError(f"SigMF cannot hold a sample rate of {samples.rate:g} Hz. Write .npy or a raw file.")
    bits, (meta, dataset) = data.output_bits, pair(path)
    kind = "i16" if bits <= 16 else "f32" if bits <= 24 else "i32" if bits <= 32 else "f64"
    facts = Global(
        datatype=f"{'c' if samples.is_complex else 'r'}{kind}_le",
        sample_rate=samples.rate,
        num_channels=data.channels // (2 if samples.is_complex else 1),
    )
    count, digest = 0, hashlib.sha512()
    with replacing(meta) as meta_scratch, replacing(dataset) as data_scratch:
        with data_scratch.open("wb") as file:
            for block in samples.blocks:
                file.write(content := encoded(block, bits, facts.number))
                digest.update(content)
                count += len(block)
        facts.sha512, centres = digest.hexdigest(), samples.centres or {0: None}
        captures = [Capture(sample_start=start, frequency=centre) for start, centre in centres.items()]
        meta_scratch.write_text(as_text(facts, captures))
    return count
