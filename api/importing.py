"""`import`: a spec from the .xci file of one of AMD's cores, and the comparison with that core after a build."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from os.path import lexists
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from linphase.design.choice import design
from linphase.files.xci import read_xci
from linphase.importer.cic import cic_draft
from linphase.importer.fir import fir_draft
from linphase.importer.mask import mask_draft
from linphase.pipeline.target.devices import DEVICES
from linphase.record import Design
from linphase.spec import Spec, parse_spec
from linphase.spec.given import Taps
from linphase.spec.hardware import SLOWEST_CLOCK
from linphase.spec.table import Frequency
from linphase.support.atomic import write_files
from linphase.support.errors import InputError, LinphaseError
from linphase.support.text import show
from linphase.support.types import Progress, prefixed
from linphase.support.words import bus_bits

Place = str | PathLike[str]


@dataclass(frozen=True)
class Imported:
    """What `import_xci` wrote, and `notes` on what differs from AMD's core."""

    spec: Spec
    files: tuple[Path, ...]
    notes: tuple[str, ...]


def import_xci(
    source: Place, target: Place, *, taps: Place | None = None, clock: float | str | None = None
) -> Imported:
    """Write a spec for the job of a FIR Compiler or a CIC Compiler. Taps also get a second spec, with their mask.

    The second is not written over a file that is there already, since the caller did not name it.
    `taps` is a file to take in place of the core's own source. `clock` is in Hz, or text such as "250 MHz".
    """
    xci, path, hertz = read_xci(Path(source)), Path(target), _hertz(clock)
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a spec goes in a file that ends in .toml. Rename it.")
    if xci.core not in ("fir_compiler", "cic_compiler") or (taps and xci.core != "fir_compiler"):
        raise InputError(
            f"{xci.path} is for the core {show(xci.core)}. Give a FIR Compiler's, or with no taps a CIC Compiler's."
        )
    draft = fir_draft(xci, Path(taps) if taps else None, hertz) if xci.core == "fir_compiler" else cic_draft(xci, hertz)
    try:
        spec = parse_spec(draft.document)
    except InputError as error:
        raise InputError(f"{xci.path} has a job that linphase cannot build: {error}") from None
    files, notes = {path.name: draft.text()}, [*draft.notes, _packing(spec)]
    if isinstance(spec.response, Taps) and (mask := mask_draft(spec)):
        second, measured = path.with_name(f"{path.stem}-mask.toml"), mask.tables["response"]
        if _would_lose(second, mask.text()):
            outcome = f"{second.name} exists, and was left as it is. To get a spec for that mask, remove it first."
        else:
            files[second.name], outcome = mask.text(), f"{second.name} asks for just that."
        notes.append(
            f"The taps have {measured['passband_ripple_db']:g} dB of ripple and a stopband of "
            f"{measured['stopband_attenuation_db']:g} dB. {outcome}"
        )
    write_files(path.parent, files)
    return Imported(spec, tuple(path.parent / name for name in files), tuple(notes))


def _would_lose(path: Path, text: str) -> bool:
    """Whether something other than this very text is at `path`."""
    try:
        return lexists(path) and path.read_bytes() != text.encode()
    except OSError:
        return True


def _hertz(clock: float | str | None) -> float | None:
    if clock is None:
        return None
    with suppress(ValidationError):
        if SLOWEST_CLOCK <= (hertz := TypeAdapter[float](Frequency).validate_python(clock)) < 1e12:
            return hertz
    raise InputError(f'The clock {show(clock)} is not a frequency. Give one with its unit, such as "250 MHz".')


def _packing(spec: Spec) -> str:
    sides = (("s", spec.input_lanes, spec.data.input_bits), ("m", spec.output_lanes, spec.data.output_bits))
    buses = " and ".join(f"{side}_axis_tdata has {lanes} × {bus_bits(bits)} bits" for side, lanes, bits in sides)
    note = f"{buses}. Words come path by path, then channel by channel, then sample by sample, the first lowest."
    take_turns = spec.output_lanes < min(spec.input_lanes, spec.data.channels)
    return f"{note} So the paths take turns at the output." if take_turns else note


def beside_fir_compiler(ours: Design, progress: Progress) -> Iterator[str]:
    """Sentences that set an imported core beside AMD's, and beside a core for the mere mask of its taps."""
    theirs, device, expected = ours.spec.fir_compiler, DEVICES[ours.spec.hardware.target], ours.estimate
    if not theirs:
        return
    if (count := theirs.multiply_adds) is not None:
        yield (
            f"FIR Compiler takes {count:,} multiply-adds, whose DSP blocks alone have an area of "
            f"{count * device.weights['dsp']:,.0f}. This core takes {expected.dsp:,} DSP blocks, "
            f"and about {expected.area:,} in all."
        )
    if theirs.latency is not None:
        yield f"Its latency is {ours.timed.latency:,} clocks, and FIR Compiler's is {theirs.latency:,}."
    if isinstance(ours.spec.response, Taps) and (mask := mask_draft(ours.spec)):
        try:
            other = design(parse_spec(mask.document), prefixed("for the taps' mask", progress)).estimate
        except LinphaseError:
            return
        verdict = f"about {other.area:,}, with {other.dsp:,} DSP blocks" if other.area < expected.area else "no less"
        yield f"A core for the ripple and the stopband of these taps, and not the very taps, would take {verdict}."
