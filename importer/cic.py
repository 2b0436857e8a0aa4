"""The spec for a CIC Compiler: its rates and widths, and a mask about as deep as its own aliases."""

import math
from fractions import Fraction

from linphase.files.xci import Xci
from linphase.importer.draft import Draft, begun, set_family_and_reset, set_pace

_PASSED = 10
"""The passband in percent of the lower rate. It is narrow enough for every ratio, odd ones too."""


def cic_draft(xci: Xci, clock: float | None) -> Draft:
    draft, rises = begun(xci, "CIC Compiler"), xci.word("Filter_Type") == "interpolation"
    first, channels = xci.whole("Fixed_Or_Initial_Rate", least=2), xci.whole("Number_Of_Channels", "1")
    bits = xci.whole("Input_Data_Width"), min(given := xci.whole("Output_Data_Width"), 48)
    depth = 20 * xci.whole("Number_Of_Stages") * math.log10((100 - _PASSED) / _PASSED)
    draft.set("response", "kind", "lowpass")
    why = "Confirm this mask, which the file does not hold. Edges are shares of the lower rate."
    draft.set("response", "passband", f"{_PASSED}%", why)
    draft.set("response", "stopband", f"{100 - _PASSED}%")
    draft.set("response", "passband_ripple_db", 0.1)
    attenuation = min(math.floor(depth), 6 * min(bits) + 24, 120)
    draft.set("response", "stopband_attenuation_db", attenuation, "About what the CIC's aliases reach there.")
    ratios: object = first
    if xci.word("Sample_Rate_Changes", "fixed") == "programmable":
        ratios = {"from": xci.whole("Minimum_Rate"), "to": xci.whole("Maximum_Rate"), "first": first}
        note = "s_axis_config takes the ratio itself. A change waits for the outputs, and then clears the filter."
        draft.notes.append(note)
    draft.set("rate", "interpolate" if rises else "decimate", ratios)
    draft.tables["data"] = {"input_bits": bits[0], "output_bits": bits[1], "channels": channels}
    by_frequency = xci.word("RateSpecification", "frequency_specification") == "frequency_specification"
    key = "Input_Sample_Frequency" if by_frequency else "SamplePeriod"
    pace, clock = xci.positive(key), clock or (1e6 * xci.positive("Clock_Frequency") if by_frequency else None)
    period = Fraction((clock or 0) / 1e6 / pace / channels if by_frequency else pace).limit_denominator(1 << 20)
    set_pace(draft, max(period, Fraction(1, 64)), channels, 1, clock, 1e6 * pace if by_frequency else None)
    set_family_and_reset(draft, xci)
    draft.notes += [
        "The core is not the same filter: it has unit gain and no droop. Confirm the mask under [response].",
        "s_axis_data_* is s_axis_*, and m_axis_data_* is m_axis_*. For TLAST or a channel's number, add [ports].",
    ]
    if given > 48:
        draft.notes.append(f"The output has 48 bits, which is the limit, in place of {given}.")
    return draft
