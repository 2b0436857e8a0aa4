"""Everything that the commands do, for use from Python. `docs/api.md` describes each name."""

from linphase.api.export import export_taps
from linphase.api.folder import Build, build, load
from linphase.api.fpga import board, synth
from linphase.api.importing import Imported, import_xci
from linphase.api.packet import write_packet
from linphase.api.verification import verify
from linphase.design.architectures.factored import from_rational
from linphase.design.architectures.time_reversed.given import noncausal
from linphase.design.architectures.truncated_iir import from_truncated, polynomial
from linphase.design.choice import design, explore
from linphase.design.iir.thinning import fit_piecewise_exponential
from linphase.design.iir.truncation import Truncated, truncate
from linphase.design.ranking import Exploration
from linphase.design.rational.exponentials import Exponentials, Rational, fit_exponentials, fit_impulse_response
from linphase.design.rational.reduction import reduce_poles
from linphase.design.rational.starts import building_block
from linphase.design.reloadable import reload_packet
from linphase.golden import Model, Timing
from linphase.hw import AxisCore, Core, to_verilog
from linphase.record import Design
from linphase.spec import Spec, parse_spec, read_spec
from linphase.spec.schema import spec_schema
from linphase.spec.starter import init
from linphase.support.errors import (
    InputError,
    LinphaseError,
    MissingToolError,
    ToolError,
    UnmetSpecError,
    VerificationError,
)
from linphase.synth import Counts, count

__all__ = [
    "AxisCore",
    "Build",
    "Core",
    "Counts",
    "Design",
    "Exploration",
    "Exponentials",
    "Imported",
    "InputError",
    "LinphaseError",
    "MissingToolError",
    "Model",
    "Rational",
    "Spec",
    "Timing",
    "ToolError",
    "Truncated",
    "UnmetSpecError",
    "VerificationError",
    "board",
    "build",
    "building_block",
    "count",
    "design",
    "explore",
    "export_taps",
    "fit_exponentials",
    "fit_impulse_response",
    "fit_piecewise_exponential",
    "from_rational",
    "from_truncated",
    "import_xci",
    "init",
    "load",
    "noncausal",
    "parse_spec",
    "polynomial",
    "read_spec",
    "reduce_poles",
    "reload_packet",
    "spec_schema",
    "synth",
    "to_verilog",
    "truncate",
    "verify",
    "write_packet",
]
