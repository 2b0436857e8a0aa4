"""The known faults of Verilog that earlier versions wrote, which `verify` tells by its header and excuses."""

import re
from collections.abc import Iterator


def is_ready_in_reset(verilog: bytes) -> bool:
    """Whether its header shows Verilog to be from linphase 0.1.0, which did not lower `s_axis_tready` in a reset."""
    return bool(re.search(rb"(?m)^// Delay: .* clocks\. rst is synchronous\.\r?$", verilog))


def high_in_reset(verilog: bytes) -> list[str]:
    """The flags of a trace that a reset may leave high, if the header shows the Verilog to be an earlier version's."""
    if is_ready_in_reset(verilog):
        return ["s_ready", "m_valid"]
    return ["m_valid"] if re.search(rb"(?m)^// rst\w* is synchronous .*, s_axis_tready is low\.\r?$", verilog) else []


def needs_zeroed_ram(verilog: bytes) -> bool:
    """Whether its header shows Verilog to be an earlier version's, which left a RAM of zero taps to start as zeros."""
    return bool(re.search(rb"(?m)^// s_axis_reload takes \d+ words: ", verilog))


def known_faults(verilog: bytes) -> Iterator[str]:
    """A phrase for each, which follows the name of the file."""
    if is_ready_in_reset(verilog):
        yield "is from linphase 0.1.0, so it acknowledges and drops words while rst is high"
    elif high_in_reset(verilog):
        yield "is from an earlier linphase, so m_axis_tvalid may be high in a reset"
    if needs_zeroed_ram(verilog):
        yield "is from an earlier linphase, so a RAM whose first taps are all zero has no initial values"
