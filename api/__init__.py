"""Everything that the commands do, for use from Python. `docs/api.md` describes each name."""

from linphase.cli.folder import Build, build, load, verify
from linphase.design.architectures import design
from linphase.design.errors import InputError, LinphaseError, MissingToolError, UnmetSpecError, VerificationError
from linphase.design.record import Design
from linphase.design.spec import Spec, parse_spec, read_spec
from linphase.golden import Model, Timing
from linphase.hw import AxisCore, Core, to_verilog
from linphase.synth import Counts, count

__all__ = [
    "AxisCore",
    "Build",
    "Core",
    "Counts",
    "Design",
    "InputError",
    "LinphaseError",
    "MissingToolError",
    "Model",
    "Spec",
    "Timing",
    "UnmetSpecError",
    "VerificationError",
    "build",
    "count",
    "design",
    "load",
    "parse_spec",
    "read_spec",
    "to_verilog",
    "verify",
]
