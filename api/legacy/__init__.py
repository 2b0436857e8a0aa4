"""Helpers that released versions had and today's code does without. They stay for programs that call them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from amaranth import Module, Value
from pydantic import JsonValue

from linphase.design.architectures.registry import within_limits
from linphase.design.chains.fixed import designed
from linphase.design.chains.planner import plan
from linphase.design.stages.links import Chain
from linphase.files.taps import read_tap_file
from linphase.hw.stream.counting import last_turn
from linphase.hw.text.circuit import Memory
from linphase.pipeline import Cost, Estimate, Pipeline
from linphase.pipeline.ir.segments import Segment
from linphase.pipeline.target.devices import Device
from linphase.record import Design
from linphase.record.codec import laid_out
from linphase.record.outstanding import OutstandingCount, row_ratios, turn_counter
from linphase.record.sidebands import Sidebands, TlastPlan
from linphase.sim.scenarios import scenarios
from linphase.sim.trace import Trace
from linphase.spec import Spec
from linphase.structure.analysis import analyse
from linphase.structure.nodes import Structure
from linphase.support.types import Floats, Progress


def attempted(spec: Spec, chain: Chain, progress: Progress) -> Design:
    return within_limits(designed(spec, chain, progress))


def designs(spec: Spec, progress: Progress) -> list[Design]:
    return plan(spec, progress).designs


def in_flight(segment: Segment) -> int:
    return segment.in_flight


def as_text(document: dict[str, JsonValue]) -> str:
    return laid_out(document) + "\n"


def width_of(memory: Memory) -> int:
    return memory.bits


def reload_scenarios(design: Design, random: np.random.Generator) -> Iterator[tuple[str, Trace]]:
    return ((name, trace) for name, trace in scenarios(design, random) if name.startswith("reloads"))


def row_ends(m: Module, spec: Spec, taken: Value, given: Value) -> tuple[Value, Value]:
    return last_turn(m, "input_turn", spec.turns[0], taken), last_turn(m, "output_turn", spec.turns[1], given)


def row_counters(spec: Spec) -> Cost:
    return sum(map(turn_counter, spec.turns), Cost())


def owed_bits(plan: TlastPlan, pipeline: Pipeline) -> int:
    return OutstandingCount.of([Fraction(plan.up, plan.down)], [pipeline]).bits


def mark_plans(spec: Spec) -> list[TlastPlan]:
    return [TlastPlan.of(spec, rows) for rows in row_ratios(spec)]


def mark_depth(spec: Spec, pipeline: Pipeline) -> int:
    return max(one.depth(pipeline.at(index)) for index, one in enumerate(mark_plans(spec)))


def marks_in_luts(spec: Spec) -> bool:
    return Sidebands(spec, []).in_luts


def _sidebands(spec: Spec, pipeline: Pipeline) -> Sidebands:
    return Sidebands(spec, [pipeline.at(index) for index in range(len(row_ratios(spec)))])


def _hold_back(spec: Spec, bits: int) -> Cost:
    return Cost(adders=3, register_bits=bits) + row_counters(spec) if bits else Cost()


def sideband_cost(spec: Spec, pipeline: Pipeline, release_bits: int = 0) -> Cost:
    return _sidebands(spec, pipeline).cost + _hold_back(spec, release_bits)


def with_sidebands(
    figures: Estimate, spec: Spec, pipeline: Pipeline, device: Device, release_bits: int = 0
) -> Estimate:
    registers = _hold_back(spec, release_bits).register_bits
    used = Counter({key: getattr(figures, key) for key in device.weights})
    used.update({key: round(amount) for key, amount in _sidebands(spec, pipeline).resources(device).items()})
    used.update(logic=2 * registers + 3 * release_bits, flip_flops=registers)
    return replace(figures, **used, area=device.area(used))


def impulse_response(structure: Structure, length: int) -> Floats:
    return analyse(structure, length).taps


def read_taps(path: Path, *, tap_bits: int | None = None, most: int) -> list[float]:
    return read_tap_file(path, tap_bits=tap_bits, most=most).taps
