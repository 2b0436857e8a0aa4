"""The scenarios as a plain Verilog testbench and its vectors, for simulators that have no cocotb."""

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from linphase.record import Design
from linphase.sim.stimulus import Stimulus
from linphase.sim.trace import Tick, Trace
from linphase.support.words import bus_bits


def plain_testbench(design: Design, seed: int = 0) -> dict[str, str]:
    """`NAME_tb.v` and `NAME_tb.hex`. A line of the latter is two digits of flags, the input and the output."""
    trace = Trace.join(*(trace for _, trace in Stimulus(design, np.random.default_rng(seed)).scenarios()))
    inputs, outputs = (bus_bits(bits) for bits in (design.spec.data.input_bits, design.spec.data.output_bits))
    columns = Tick(*trace.rows.T)
    flags = columns.rst << 4 | columns.s_valid << 3 | columns.m_ready << 2 | columns.s_ready << 1 | columns.m_valid
    rows = np.stack([flags, columns.s_data % (1 << inputs), columns.m_data % (1 << outputs)], axis=1)
    vectors = "".join(f"{flag:02x}{x:0{inputs // 4}x}{y:0{outputs // 4}x}\n" for flag, x, y in rows.tolist())
    templates = Environment(loader=PackageLoader("linphase.sim"), undefined=StrictUndefined, keep_trailing_newline=True)
    source = templates.get_template("testbench.v.jinja").render(
        name=design.name, clocks=len(trace), inputs=inputs, outputs=outputs
    )
    return {f"{design.name}_tb.v": source, f"{design.name}_tb.hex": vectors}
