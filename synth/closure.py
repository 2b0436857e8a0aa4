"""Timing closure: routes a core, and if it misses its clock tries other seeds, and then deeper pipelines."""

from dataclasses import dataclass

from linphase.hw import to_verilog
from linphase.record import Design
from linphase.spec import Spec
from linphase.support.errors import InputError
from linphase.support.types import Progress, prefixed
from linphase.synth.flow import synthesise
from linphase.synth.targets import TARGETS

_SEEDS = (1, 2, 3)
_HASTES = (1, 1.08, 1.2)
"""The clock rates to pipeline for, as multiples of the spec's."""
_LUCK = 0.08
"""If a route misses by more than this share, another seed will not mend that."""


@dataclass(frozen=True)
class Attempt:
    """One route, of a core that was pipelined for some clock rate."""

    pipelined_for_mhz: float
    seed: int
    fmax_mhz: float
    area: int


def check_routable(spec: Spec) -> None:
    if not spec.hardware.mhz:
        raise InputError('--route needs a clock to close timing at. Give one under [hardware], as clock = "100 MHz".')
    if not TARGETS[spec.hardware.target].router:
        raise InputError(f"nextpnr does not route for {spec.hardware.target}. Leave out --route, and use Vivado.")


def closed(design: Design, progress: Progress) -> tuple[Design, list[Attempt]]:
    """The first core that reaches its clock or else the fastest, and every route that it took."""
    hardware, tried = design.spec.hardware, list[tuple[Design, Attempt]]()
    assert hardware.mhz
    for haste in _HASTES:
        core = design if haste == 1 else design.pipelined_for(hardware.mhz * haste)
        if any(core.pipeline == other.pipeline for other, _ in tried) or (tried and core.shortcoming):
            continue
        verilog = to_verilog(core).encode()
        for seed in _SEEDS:
            told = prefixed(f"route {len(tried) + 1}", progress)
            figures = synthesise(core, verilog, hardware.target, route=True, seed=seed, progress=told).figures
            reached = figures["fmax_mhz"]
            tried.append((core, Attempt(round(hardware.mhz * haste, 3), seed, reached, round(figures["area"]))))
            if reached >= hardware.mhz:
                return core, [attempt for _, attempt in tried]
            if reached < (1 - _LUCK) * hardware.mhz:
                break
    return max(tried, key=lambda pair: pair[1].fmax_mhz)[0], [attempt for _, attempt in tried]
