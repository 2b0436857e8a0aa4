"""The spec for a FIR Compiler: the very taps, with its rates, widths and rounding, as PG149 describes them."""

import math
import os
import re
from fractions import Fraction
from pathlib import Path, PureWindowsPath

from linphase.files.taps import read_tap_file
from linphase.files.xci import Xci
from linphase.importer.draft import Draft, begun, set_family_and_reset, set_pace
from linphase.spec.given import MAX_TAPS
from linphase.support.errors import InputError
from linphase.support.text import show
from linphase.support.words import bits_for

_ROUNDINGS = {
    "full_precision": "floor",
    "truncate_lsbs": "floor",
    "non_symmetric_rounding_down": "half-down",
    "non_symmetric_rounding_up": "half-up",
    "symmetric_rounding_to_zero": "half-to-zero",
    "symmetric_rounding_to_infinity": "half-from-zero",
    "convergent_rounding_to_even": "half-even",
    "convergent_rounding_to_odd": "half-odd",
}
_SYMMETRIES = {"symmetric": "even", "half_band": "even", "negative_symmetric": "odd", "non_symmetric": "none"}
_PACES = {"frequency_specification": "Sample_Frequency", "hardware_oversampling_rate": "HardwareOversamplingRate"}
_BUILDABLE = {
    "Coefficient_Sets": (["1"], "asks for several sets of coefficients. Keep one, and turn on reloading to change it"),
    "Filter_Type": (
        ["single_rate", "interpolation", "decimation", "interpolated"],
        "is not built. For a Hilbert output pair, build the taps as a single-rate filter and delay the other output",
    ),
    "Data_Sign": (["signed"], "is not built. Make the data signed, with one more bit"),
    "Channel_Sequence": (["basic"], "is not built. Use the basic sequence, in which channels take turns"),
}


def fir_draft(xci: Xci, taps_file: Path | None, clock: float | None) -> Draft:
    for key, (allowed, reason) in _BUILDABLE.items():
        if xci.word(key, allowed[0]) not in allowed:
            raise xci.fault(key, reason)
    if (rounding := _ROUNDINGS.get(xci.word("Output_Rounding_Mode"))) is None:
        raise xci.fault("Output_Rounding_Mode", "is not a mode of PG149. Choose another in Vivado")
    draft, (up, down), (taps, source) = begun(xci, "FIR Compiler"), _factors(xci), _taps(xci, taps_file)
    data_bits, channels, paths = (xci.whole(key, "1") for key in ("Data_Width", "Number_Channels", "Number_Paths"))
    growth, common = _growth(xci, draft, taps, up), math.gcd(up, down)
    up, down, taps = up // common, down // common, taps[::common]
    draft.set("response", "kind", "taps")
    draft.set("response", "tolerance", 0, "The core is the integer convolution with these very taps.")
    why = "The output is the top bits of a sum that is so much wider than the input."
    draft.set("response", "fraction_bits", growth, why)
    if up != down:
        draft.tables["rate"] = {key: factor for key, factor in (("interpolate", up), ("decimate", down)) if factor > 1}
    is_full = xci.word("Output_Rounding_Mode") == "full_precision"
    draft.set("data", "input_bits", data_bits)
    draft.set("data", "output_bits", data_bits + growth if is_full else xci.whole("Output_Width"))
    draft.set("data", "rounding", rounding, xci.text("Output_Rounding_Mode").replace("_", " ") + ".")
    draft.set("data", "channels", channels * paths, f"{channels} channel(s) in turn, each on {paths} path(s).")
    _set_rates(xci, draft, Fraction(up, down), clock)
    set_family_and_reset(draft, xci)
    _set_ports(xci, draft, down > up)
    _set_own_figures(xci, draft)
    draft.set("response", "values", taps, f"{len(taps)} taps from {source}, as FIR Compiler quantises them.")
    return draft


def _factors(xci: Xci) -> tuple[int, int]:
    """P and Q. Vivado keeps a factor that is not in use, as it does a vector."""
    kind, is_fraction = xci.word("Filter_Type", "single_rate"), xci.word("Rate_Change_Type", "integer") != "integer"
    changes = kind in ("interpolation", "decimation")
    up = xci.whole("Interpolation_Rate") if kind == "interpolation" or (changes and is_fraction) else 1
    return up, xci.whole("Decimation_Rate") if kind == "decimation" or (changes and is_fraction) else 1


def _given(xci: Xci, taps_file: Path | None, bits: int) -> tuple[list[float], str]:
    """The taps from the source that is in use, and its name."""
    if not taps_file and xci.word("CoefficientSource", "vector") == "vector":
        text = re.sub(r"[\r\n]", "", xci.text("CoefficientVector"))  # Vivado may break a line in mid-number
        try:
            values = [float(word) for word in re.split(r"[\s,;]+", text.strip("[] ,;"))]
        except ValueError:
            values = []
        if not (0 < len(values) <= MAX_TAPS and all(abs(value) < 1e30 for value in values)):
            raise xci.fault("CoefficientVector", "is not a list of numbers. Give the taps with --taps FILE")
        return values, "its CoefficientVector"
    if not taps_file:
        named = PureWindowsPath(xci.text("Coefficient_File"))
        places = [xci.path.parent.joinpath(*named.parts), Path(named.as_posix()), xci.path.parent / named.name]
        # Unlike `Path.is_file`, this raises nothing for a name that is too long.
        found = (one for one in places if one.suffix.lower() == ".coe" and os.path.isfile(one))  # noqa: PTH113
        if not (taps_file := next(found, None)):
            raise InputError(
                f"{xci.path} takes its taps from {show(named.name)}, which was not found. Give it with --taps FILE."
            )
    is_coe = taps_file.suffix.lower() == ".coe"
    is_hex = is_coe and xci.word("Quantization", "integer_coefficients") == "integer_coefficients"
    return list(read_tap_file(taps_file, tap_bits=bits if is_hex else None, most=MAX_TAPS).taps), show(taps_file.name)


def _tap_bits(xci: Xci) -> int:
    return xci.whole("Coefficient_Width", most=49) + (xci.word("Coefficient_Sign", "signed") != "signed")


def _taps(xci: Xci, taps_file: Path | None) -> tuple[list[int], str]:
    """The whole taps that the core multiplies by, and where they came from."""
    bits, quantisation = _tap_bits(xci), xci.word("Quantization", "integer_coefficients")
    values, source = _given(xci, taps_file, bits)
    if not any(values):
        raise InputError(f"{xci.path}: every tap in {source} is zero. Give others with --taps FILE.")
    if quantisation == "maximize_dynamic_range":
        scale = min(((1 << bits - 1) - (value > 0)) / abs(value) for value in values if value)
    elif quantisation == "quantize_only":
        scale = 2.0 ** xci.whole("Coefficient_Fractional_Bits", "0", least=0, most=128)
    elif any(value % 1 for value in values):
        reason = f"takes whole numbers, and {source} holds others. Give the core's own with --taps"
        raise xci.fault("Quantization", reason)
    else:
        scale = 1
    taps = [int(math.copysign(math.floor(abs(value) * scale + 0.5), value)) for value in values]
    if bits_for(*taps) > bits:
        raise xci.fault("Coefficient_Width", f"is too few bits for {source}. Give the core's own taps with --taps FILE")
    spacing = xci.whole("Zero_Pack_Factor", "1", most=64) if xci.word("Filter_Type", "") == "interpolated" else 1
    return [tap for one in taps for tap in (one, *[0] * (spacing - 1))][: (len(taps) - 1) * spacing + 1], source


def _growth(xci: Xci, draft: Draft, taps: list[int], up: int) -> int:
    """The bits by which the sum is wider than the input: by PG149's rule, and by the file if it says otherwise."""
    phases = [taps[phase::up] for phase in range(up)]
    growth = (max(sum(map(abs, phase)) for phase in phases) - 1).bit_length()
    if xci.word("Coefficient_Reload", "false") == "true":
        growth = xci.whole("Coefficient_Width") + (len(phases[0]) - 1).bit_length()
    widths = xci.text("C_ACCUM_OP_PATH_WIDTHS", "").split(",")[0]
    if not re.fullmatch("[0-9]{1,3}", widths) or (stated := int(widths) - xci.whole("Data_Width")) == growth:
        return growth
    draft.notes.append(
        f"The file's accumulator is {stated} bits wider than its input, and these taps call for {growth}. The spec "
        "follows the file. Check that the taps are the core's own."
    )
    return stated


def _set_rates(xci: Xci, draft: Draft, ratio: Fraction, clock: float | None) -> None:
    kind, channels = xci.word("RateSpecification", "frequency_specification"), xci.whole("Number_Channels", "1")
    key, rate = _PACES.get(kind, "SamplePeriod"), None
    period = Fraction(given := xci.positive(key)).limit_denominator(1000)
    if key == "Sample_Frequency":
        clock, rate = clock or 1e6 * xci.positive("Clock_Frequency"), 1e6 * given
        period = Fraction(clock / rate / channels).limit_denominator(1 << 20)
    elif kind == "output_sample_period" or (key != "SamplePeriod" and ratio > 1):
        period *= ratio
    if period < Fraction(1, 64):
        raise xci.fault(key, "asks for over 64 samples a clock. Use a faster clock")
    set_pace(draft, period, channels, xci.whole("Number_Paths", "1"), clock, rate)


def _set_ports(xci: Xci, draft: Draft, decimates: bool) -> None:
    notes = draft.notes
    notes.append("s_axis_data_* is s_axis_*, and m_axis_data_* is m_axis_*. Tie m_axis_tready high if you never stall.")
    if (framing := xci.word("DATA_Has_TLAST", "not_required")) != "not_required":
        draft.set("ports", "last", True)
        if framing != "packet_framing":
            notes.append("m_axis_tlast follows s_axis_tlast. The core does not mark the last channel by itself.")
    users = {xci.word(f"{side}_DATA_Has_TUSER", "not_required") for side in "SM"}
    if any("chan_id" in user for user in users):
        draft.set("ports", "channel", True)
        notes.append("The channel is in tid on both sides, not in tuser. It counts each path as a channel.")
    if any("user" in user for user in users):
        notes.append("There is no tuser. Carry your own field in a FIFO beside the core.")
    if xci.word("Coefficient_Reload", "false") == "true":
        draft.set("reload", "tap_bits", _tap_bits(xci))
        if symmetry := _SYMMETRIES.get(xci.word("Coefficient_Structure", "inferred")):
            draft.set("reload", "symmetry", symmetry)
        notes.append("Reload the taps in their own order from h[0]. They act at once, with no word on s_axis_config.")
    if decimates:
        notes.append(
            "The first output is that of the first input, as in scipy.signal.upfirdn. FIR Compiler gives its first "
            "after a whole round of inputs, so check the phase of decimation if it matters to you."
        )


def _set_own_figures(xci: Xci, draft: Draft) -> None:
    """AMD's count is for one path. Where it cuts a wide product in two, it lists a narrower sum for each part."""
    parts, wholes = (xci.text(f"C_ACCUM{kind}_PATH_WIDTHS", "").split(",") for kind in ("", "_OP"))
    copies = xci.whole("Number_Paths", "1") * (max(len(parts) // len(wholes), 1) if parts[0] != wholes[0] else 1)
    if xci.text("C_NUM_MADDS", ""):
        why = "AMD's own figures, for the summary. They change nothing in the core."
        draft.set("fir_compiler", "multiply_adds", xci.whole("C_NUM_MADDS", least=0) * copies, why)
    if xci.text("C_LATENCY", ""):
        draft.set("fir_compiler", "latency", xci.whole("C_LATENCY", least=0, most=10**9))
