"""The strategies for the mixer of a converter.

A *job* is one signal times one receiver's oscillator, for one sample. An *engine* does a job a clock. There are as few
engines as keep up, so with clocks to spare, one serves every signal and every receiver in turn.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self, TypeVar

from linphase.pipeline.arith.adders import shift
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.ir import ops
from linphase.pipeline.ir.ops import Wire
from linphase.pipeline.lower.assembly import WORD, Assembly, Bundle
from linphase.pipeline.lower.blocks import Lowering
from linphase.pipeline.lower.tuner import cordic, tables
from linphase.pipeline.lower.tuner.oscillator import constant, oscillator
from linphase.pipeline.setting import Tuning
from linphase.pipeline.strategies.base import Strategy, Task
from linphase.structure.blocks import Requantise
from linphase.structure.tuner.methods import Cordic, Method, PeriodicTable, SineTable
from linphase.support.errors import UnmetSpecError
from linphase.support.words import fewest_lanes

_LEAD = 6
"""The clocks by which an up-converter asks for a phase before the word is there, so that the word need not wait."""

Rails = tuple[Wire, Wire]
_Rail = TypeVar("_Rail", bound=Wire | None)


def _tuning(task: Task) -> Tuning:
    assert task.setting.tuning
    return task.setting.tuning


class _Mixer(Strategy):
    """The base of the mixers' strategies. It lines the jobs up for the engines, and rounds what they give."""

    methods: ClassVar[tuple[type[Method], ...]]

    @classmethod
    def serves(cls, task: Task) -> bool:
        return task.is_mixer and isinstance(_tuning(task).stage.method, cls.methods)

    @abstractmethod
    def engines(self, assembly: Assembly, task: Task) -> tuple[Self, list[Rails]]:
        """Do the job on each lane, which is a bundle of "i", any "q" and what the oscillator gives. Returns I and Q."""

    def clocks_a_job(self, task: Task) -> int:
        return 1

    def words_a_job(self, task: Task) -> int:
        return 2 if _tuning(task).tuner.gives_iq else 1

    def jobs(self, assembly: Assembly, task: Task) -> list[Bundle]:
        return _jobs(assembly, task)

    def output(self, task: Task) -> Requantise:
        """The rounding that is left to do after an engine."""
        return _tuning(task).stage.output

    def build(self, assembly: Assembly, task: Task) -> Self:
        b, channels = assembly.b, task.setting.interface.channels[1]
        jobs, each = self.jobs(assembly, task), self.words_a_job(task)
        pace = task.pace * len(assembly.lanes)
        divisors = (n for n in range(1, len(jobs) + 1) if len(jobs) % n == 0)
        fitting = (n for n in divisors if n * each == fewest_lanes(n * each, channels))
        if not (count := next((n for n in fitting if n * pace >= len(jobs) * self.clocks_a_job(task)), 0)):
            raise UnmetSpecError("The mixer has too few clocks for that. Use a faster clock.")
        assembly.channels, assembly.lanes, assembly.pace = max(channels // each, 1), jobs, pace
        if count < len(jobs):
            assembly.replay([jobs[start : start + count] for start in range(0, len(jobs), count)])
        start, (settled, results) = len(b.ops), self.engines(assembly, task)
        b.scope, plain = "mixer_output", Lowering(b, Dedicated(b, "shift-add"))
        words = [plain.block(self.output(task), [x])[0] for rails in results for x in rails[:each]]
        if self.clocks_a_job(task) == 1:
            b.sweep(start, words)
        assembly.lanes, assembly.channels = [{WORD: word} for word in words], channels
        b.channels = assembly.interleaved
        if task.setting.mixes_first:
            assembly.delayed_so_far()
        return settled


def _jobs(assembly: Assembly, task: Task) -> list[Bundle]:
    """The jobs of each transfer, in the order of their outputs, after the transfers have been made whole signals."""
    b, tuning, setting = assembly.b, _tuning(task), task.setting
    tuner, (words, _) = tuning.tuner, tuning.tuner.word_group
    if setting.mixes_last and max(len(assembly.lanes), task.lanes) > assembly.channels:
        assembly.relane(task.lanes)
    assembly.prepare()
    samples = max(len(assembly.lanes) // assembly.channels, 1)
    if tuner.is_down:  # the oscillator counts at the port, where the moment of a word is defined
        carriers = _carriers(assembly, task, samples, 0)
    assembly.gather(words if len(assembly.lanes) % words else 1)
    wires = [lane[WORD] for lane in assembly.lanes]
    if not tuner.is_down:
        carriers = _carriers(assembly, task, samples, max(min(x.stage for x in wires) - _LEAD, b.origin))
    signals = len(wires) // words // samples
    return [
        Bundle([*zip("iq", wires[words * index : words * (index + 1)], strict=False), *carrier.items()])
        for index in range(signals * samples)
        for carrier in carriers[index // signals]
    ]


def _carriers(assembly: Assembly, task: Task, samples: int, stage: int) -> list[list[Bundle]]:
    """What the oscillator gives the transfer at a `stage`, for each of its samples and each receiver."""
    b, tuning, turns = assembly.b, _tuning(task), assembly.interleaved
    assembly.oscillator = oscillator(task.setting.builder(shared=True), tuning, samples, holds=turns > 1)
    b.scope, wires = "mixer", list[Wire]()
    for number, x in enumerate(assembly.oscillator.segments[0].outputs):
        out = b.wire("phase", x.range, stage + x.stage, stage + x.stage)
        wires.append(b.emit(ops.Phase(out, number, stage, turns)))
    names = ("cosine", "sine") if isinstance(tuning.stage.method, PeriodicTable) else ("phase",)
    each = (Bundle(zip(names, wires[start:], strict=False)) for start in range(0, len(wires), len(names)))
    return [[next(each) for _ in range(tuning.tuner.receivers)] for _ in range(samples)]


def _angle(b: Builder, task: Task, phase: Wire, bits: int) -> Wire:
    """A phase in so many `bits`, which may be more than the oscillator has."""
    return shift(b, phase, max(bits - _tuning(task).stage.oscillator.bits, 0))


def _scopes(assembly: Assembly) -> Iterator[Bundle]:
    """Each lane's job, while the builder names wires after its engine."""
    for index, lane in enumerate(assembly.lanes):
        assembly.b.scope = f"mixer_engine{index}" if assembly.lanes[1:] else "mixer"
        yield lane


class _Cordic(_Mixer):
    methods = (Cordic,)

    def method(self, task: Task) -> Cordic:
        method = _tuning(task).stage.method
        assert isinstance(method, Cordic)
        return method

    def started(self, b: Builder, task: Task, job: Bundle) -> cordic.Vector:
        method, (x, y) = self.method(task), self.exchanged(task, job["i"], job.get("q"))
        return cordic.by_quadrants(b, method, x, y, _angle(b, task, job["phase"], method.angle_bits))

    def exchanged(self, task: Task, first: _Rail, second: _Rail) -> tuple[_Rail, _Rail]:
        """Two rails, exchanged in a down-converter. To do that before and after a rotation is to rotate backwards."""
        return (second, first) if _tuning(task).tuner.is_down else (first, second)

    def bits(self, task: Task) -> int:
        """The bits of a rail above its fraction. A rotation by an eighth and the gain come to less than 2."""
        return _tuning(task).stage.input_bits + 1


@dataclass(frozen=True)
class UnrolledCordic(_Cordic):
    """A pipelined CORDIC, with adders for each of its steps."""

    def engines(self, assembly: Assembly, task: Task) -> tuple[Self, list[Rails]]:
        b, method = assembly.b, self.method(task)
        found = (cordic.unrolled(b, method, self.started(b, task, job), self.bits(task)) for job in _scopes(assembly))
        return self, [self.exchanged(task, *rails) for rails in found]


@dataclass(frozen=True)
class IterativeCordic(_Cordic):
    """A CORDIC whose steps take turns on one set of adders, so many `clocks` apart."""

    clocks: int = 1

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        # With no handshake, an up-converter would have to queue each burst of its filter.
        if cls().method(task).steps > 2 and not (task.setting.is_free_running and task.setting.mixes_last):
            yield cls()

    def clocks_a_job(self, task: Task) -> int:
        return self.method(task).steps * self.clocks

    def engines(self, assembly: Assembly, task: Task) -> tuple[Self, list[Rails]]:
        b, method = assembly.b, self.method(task)
        vectors = [self.started(b, task, job) for job in _scopes(assembly)]
        assembly.lanes = [dict(enumerate(wire for vector in vectors for wire in vector))]
        step, words = assembly.repeat(method.steps, period=self.clocks), iter(assembly.wires)
        assembly.lanes, b.channels = [dict(zip(range(3), words, strict=False)) for _ in vectors], 1
        found = [
            cordic.iterated(b, method, cordic.Vector(*x.values()), step, self.bits(task)) for x in _scopes(assembly)
        ]
        assembly.lanes = [{"x": x, "y": y} for x, y, _ in found]
        assembly.keep(method.steps, method.steps - 1, 1)
        results = [self.exchanged(task, lane["x"], lane["y"]) for lane in assembly.lanes]
        return replace(self, clocks=max(self.clocks, found[0][2])), results


@dataclass(frozen=True)
class TableMixer(_Mixer):
    """A mixer that multiplies by a cosine and a sine, in DSP blocks or `in_logic`.

    If it is `word_serial`, an engine has half the multipliers, and gives I and Q in turn.
    """

    in_logic: bool = False
    word_serial: bool = False

    methods = (SineTable, PeriodicTable)

    @classmethod
    def candidates(cls, task: Task) -> Iterator[Self]:
        tuning = _tuning(task)
        yield from map(cls, task.multipliers_in_logic)
        if isinstance(tuning.stage.method, SineTable) and tuning.tuner.gives_iq and task.output_pace >= 1:
            yield from (cls(in_logic, word_serial=True) for in_logic in task.multipliers_in_logic)

    def words_a_job(self, task: Task) -> int:
        return 1 if self.word_serial else super().words_a_job(task)

    def jobs(self, assembly: Assembly, task: Task) -> list[Bundle]:
        """The jobs or, if it is `word_serial`, each of them twice: Q is what I would be, a "quarter" turn further."""
        jobs = _jobs(assembly, task)
        if not self.word_serial:
            return jobs
        quarter = constant(assembly.b, 1 if _tuning(task).tuner.is_down else -1, jobs[0]["phase"])
        return [one for job in jobs for one in (job, job | {"quarter": quarter})]

    def engines(self, assembly: Assembly, task: Task) -> tuple[Self, list[Rails]]:
        b, tuning, method, results = assembly.b, _tuning(task), _tuning(task).stage.method, []
        multiplier, carriers = tables.Multiplier(b, task.setting.products, self.in_logic), dict[Wire, tables.Carrier]()
        for job in _scopes(assembly):
            if isinstance(method, SineTable) and job["phase"] not in carriers:  # signals side by side share it
                angle, backwards = _angle(b, task, job["phase"], method.angle_bits), tuning.tuner.is_down
                carriers[job["phase"]] = tables.looked_up(b, method, angle, job.get("quarter"), backwards=backwards)
            carrier = carriers[job["phase"]] if "phase" in job else (job["cosine"], job["sine"])
            results.append(multiplier.rotated(job["i"], job.get("q"), carrier, tuning.stage.output))
        return self, results

    def output(self, task: Task) -> Requantise:
        return tables.after_its_half(super().output(task))
