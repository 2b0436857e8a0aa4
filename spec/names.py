"""Which names can be given to a Verilog module."""

import re

from linphase.support.errors import InputError
from linphase.support.text import show

PORTS = (
    "clk",
    "rst",
    "s_axis_tdata",
    "s_axis_tvalid",
    "s_axis_tready",
    "m_axis_tdata",
    "m_axis_tvalid",
    "m_axis_tready",
)

# IEEE 1364 and IEEE 1800: most tools read a .v file beside SystemVerilog, or as it.
_KEYWORDS = """
accept_on alias always always_comb always_ff always_latch and assert assign assume automatic before begin
bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle checker class clocking cmos
config const constraint context continue cover covergroup coverpoint cross deassign default defparam design
disable dist do edge else end endcase endchecker endclass endclocking endconfig endfunction endgenerate
endgroup endinterface endmodule endpackage endprimitive endprogram endproperty endsequence endspecify
endtable endtask enum event eventually expect export extends extern final first_match for force foreach
forever fork forkjoin function generate genvar global highz0 highz1 if iff ifnone ignore_bins illegal_bins
implements implies import incdir include initial inout input inside instance int integer interconnect
interface intersect join join_any join_none large let liblist library local localparam logic longint
macromodule matches medium modport module nand negedge nettype new nexttime nmos nor noshowcancelled not
notif0 notif1 null or output package packed parameter pmos posedge primitive priority program property
protected pull0 pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase
randsequence rcmos real realtime ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0
rtranif1 s_always s_eventually s_nexttime s_until s_until_with scalared sequence shortint shortreal
showcancelled signed small soft solve specify specparam static string strong strong0 strong1 struct super
supply0 supply1 sync_accept_on sync_reject_on table tagged task this throughout time timeprecision timeunit
tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef union unique unique0 unsigned until
until_with untyped use uwire var vectored virtual void wait wait_order wand weak weak0 weak1 while wildcard
wire with within wor xnor xor
"""
# Simulators claim a few more for their own types, packages and root scope.
_RESERVED = frozenset([*_KEYWORDS.split(), *PORTS, "bool", "wone", "wreal", "std", "TOP"])


_VHDL = """
abs access after alias all and architecture array assert assume attribute begin block body buffer bus case component
configuration constant context cover default disconnect downto else elsif end entity exit fairness file for force
function generate generic group guarded if impure in inertial inout is label library linkage literal loop map mod nand
new next nor not null of on open or others out package parameter port postponed private procedure process property
protected pure range record register reject release rem report restrict return rol ror select sequence severity shared
signal sla sll sra srl strong subtype then to transport type unaffected units until use variable view vmode vpkg vprop
vunit wait when while with xnor xor
"""


def is_keyword(word: str) -> bool:
    return word in _RESERVED and word not in PORTS


def is_reserved_in_vhdl(name: str) -> bool:
    return name.lower() in _VHDL.split()


def check_name(name: str) -> str:
    """Return `name` if it can name a module and its file everywhere."""
    if name in _RESERVED:
        raise InputError(f'name = "{name}" is reserved in Verilog or by a port. Set name = "{name}_filter".')
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) or len(name) > 64:
        words = "_".join(re.findall(r"[A-Za-z0-9]+", name))[:56].rstrip("_")
        usable = words[:1].isalpha() and words not in _RESERVED
        raise InputError(
            f"name = {show(name)} cannot name a Verilog module. Use up to 64 letters and digits with single "
            "underscores between, and start with a letter: at the top of the spec, set "
            f'name = "{words if usable else f"filter_{words}".rstrip("_")}".'
        )
    return name
