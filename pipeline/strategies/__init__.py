"""The strategies by which a stage can be built, and the joining of stages into a core."""

from linphase.pipeline.strategies.base import Strategy
from linphase.pipeline.strategies.macs import Mac, Microcoded, SemiParallelSystolic, SemiParallelTransposed
from linphase.pipeline.strategies.mixers import IterativeCordic, TableMixer, UnrolledCordic
from linphase.pipeline.strategies.polyphase import Parallel, ParallelSystolic, SemiParallelFir, SplitPhases, TimeShared
from linphase.pipeline.strategies.programmable import Cascade, Cic, Gain, HalfBands, VariableMac
from linphase.pipeline.strategies.reloadable import ReloadableMac, ReloadableParallel
from linphase.pipeline.strategies.serial_cic import SerialCic

STRATEGIES: list[type[Strategy]] = [
    Mac,
    Microcoded,
    SemiParallelSystolic,
    SemiParallelTransposed,
    SemiParallelFir,
    TimeShared,
    Parallel,
    ParallelSystolic,
    SplitPhases,
    SerialCic,
    Cic,
    HalfBands,
    Cascade,
    Gain,
    VariableMac,
    ReloadableMac,
    ReloadableParallel,
    UnrolledCordic,
    IterativeCordic,
    TableMixer,
]
"""The first of these wins a tie. Likely winners come first, so that the bounds of the others can rule them out."""
