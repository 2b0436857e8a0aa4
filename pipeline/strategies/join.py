"""The joining of stages, each built by its own strategy, into one pipeline."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from linphase.pipeline.arith.products import Dedicated
from linphase.pipeline.ir.ops import Shift
from linphase.pipeline.ir.segments import Pipeline
from linphase.pipeline.lower.assembly import WORD, Assembly
from linphase.pipeline.lower.blocks import Lowering
from linphase.pipeline.lower.bypass import Bypass
from linphase.pipeline.lower.gearbox import regroup
from linphase.pipeline.setting import Setting
from linphase.pipeline.strategies.base import Strategy, Task
from linphase.structure.nodes import Nesting
from linphase.support.errors import UnmetSpecError
from linphase.support.words import word_range

Choices = tuple[tuple[Task, Strategy], ...]
"""A strategy for each task of a core, or for one task."""


def joined(setting: Setting, choices: Choices, *, alone: bool = False) -> Pipeline:
    """The pipeline of a whole core, or of one stage `alone`. It is built again until every latency has settled."""
    while (built := joined_once(setting, choices, alone=alone))[1] != [strategy for _, strategy in choices]:
        choices = tuple(zip((task for task, _ in choices), built[1], strict=True))
    return built[0]


def joined_once(setting: Setting, choices: Choices, *, alone: bool = False) -> tuple[Pipeline, list[Strategy]]:
    """A pipeline, and what each strategy's `build` returned. The pipeline is sound only if none has changed."""
    first, strategy = choices[0]
    lanes, bits = first.lanes if alone else setting.lanes[0], first.stage.parts[0].input_bits
    builder = strategy.builder(setting)
    assembly = Assembly(builder, bits, lanes=lanes, channels=setting.channels, pace=first.pace * lanes)
    if alone:
        settled = [strategy.build(assembly, first)]
        return assembly.finish(len(assembly.lanes)), settled
    if lanes != first.lanes:
        _regroup(assembly, first)
    settled = _stages(assembly, setting, choices)
    if setting.programmable and setting.programmable.passing:  # the direct path's words must fit the same queue
        for lane in assembly.lanes:
            lane[WORD] = builder.emit(
                Shift(builder.net("word", word_range(setting.programmable.passing.bits), lane[WORD]), lane[WORD])
            )
    pipeline = assembly.finish(setting.lanes[1])
    if (setting.programmable or setting.structure).runs_ahead and not setting.structure.is_round_trip:
        row = max(setting.channels // setting.lanes[1], 1)  # an early sample waits in the output queue
        pipeline = replace(pipeline, queue_depth=max(pipeline.queue_depth, 1 << row.bit_length()))
    owed = (math.ceil(assembly.slack / setting.clocks) + pipeline.queue_depth + 4) * setting.structure.is_round_trip
    holds, recovers, programmable = (
        pipeline.segments[0].period > 1,
        setting.constraints.recovers,
        bool(setting.programmable),
    )
    return replace(
        pipeline, recovers=recovers, holds=holds, most_outstanding=owed, keeps_input_open=programmable
    ), settled


def _regroup(assembly: Assembly, task: Task) -> None:
    """Bring the input port's lanes to those of the first task: to more by a gearbox, or to fewer by a queue."""
    structure, width = task.setting.structure, task.lanes // assembly.channels
    if not task.unrolled:
        assembly.relane(task.lanes)
    elif any(isinstance(block, Nesting) for block in structure.blocks()):
        raise UnmetSpecError("Its blocks count samples, so its lanes must make whole outputs. Use other lanes.")
    else:
        regroup(assembly, width, min(width, structure.ratio[1]) - 1)


def _stages(assembly: Assembly, setting: Setting, choices: Sequence[tuple[Task, Strategy]]) -> list[Strategy]:
    """Add each stage, and the bypasses that take a multirate core's input past some of them."""
    nodes, bypasses, settled = setting.structure.nodes, dict[str, Bypass](), []
    forks = {name for node in nodes if setting.structure.stages for name in node.inputs[1:]}
    for node, (task, strategy) in zip(nodes, choices, strict=False):
        if complement := task.stage.complement:
            assembly.b.scope = f"{task.name}bypass"
            bypasses[node.inputs[1]].join(assembly, complement, task.stage.parts[0].input_bits)
        if node.inputs[0] in forks:
            bypasses[node.inputs[0]] = Bypass.leave(assembly, task.lanes)
        if setting.programmable:  # the slowest ratio for one stage need not be that for the next
            assembly.pace = task.pace * len(assembly.lanes)
        settled.append(strategy.build(assembly, task))
    return settled


def with_direct_path(pipeline: Pipeline, setting: Setting, index: int) -> Pipeline:
    """A pipeline in which the ratio of one index takes samples straight to the output queue, through a rounding."""
    outputs = pipeline.segments[-1].outputs
    b = setting.builder(shared=True)
    assembly = Assembly(
        b, setting.structure.input_bits, lanes=len(outputs), channels=setting.channels, pace=Fraction(1)
    )
    assembly.prepare()
    for lane in assembly.lanes:
        lane[WORD] = Lowering(b, Dedicated(b, "shift-add")).structure(setting.structure, [lane[WORD]])
        lane[WORD] = b.emit(Shift(b.net("word", word_range(setting.structure.output_bits), lane[WORD]), lane[WORD]))
    direct, flag = assembly.finish(len(outputs)), tuple(-(one == index) for one in range(len(setting.clocks_at)))
    depth, parameters = max(pipeline.queue_depth, direct.queue_depth), (*pipeline.parameters, flag)
    return replace(
        pipeline, direct=replace(direct, queue_depth=0), direct_at=index, queue_depth=depth, parameters=parameters
    )
