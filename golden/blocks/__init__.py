"""Wires the models of blocks into the model of a structure. Each keeps its state from one call to the next."""

from itertools import pairwise
from typing import assert_never

import numpy as np
from numpy.typing import ArrayLike

from linphase.golden.blocks.accumulator_cascade import IntegratorCascadeModel
from linphase.golden.blocks.filter_bank import FilterBankModel
from linphase.golden.blocks.history import Step
from linphase.golden.blocks.lifo import LifoModel
from linphase.golden.blocks.reset_bank import ResetBankModel
from linphase.golden.blocks.stage import StageModel, complemented
from linphase.golden.blocks.sums import FirModel, MixerModel, requantise, weighted_sum
from linphase.structure.blocks import Fir, IntegratorCascade, Interleave, Lifo, Mixer, Recursion, Requantise, Sum
from linphase.structure.graph import expand
from linphase.structure.nodes import Block, Complement, FilterBank, Heterodyne, ResetBank, Sectioned, Stage, Structure
from linphase.structure.overlapped import OverlappedSections
from linphase.support.types import Ints


class StructureModel:
    """A `Step` for a whole structure."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._steps = {node.name: model_of(node.block, bits) for node, bits in structure.fed()}

    def __call__(self, inputs: list[Ints]) -> list[Ints]:
        return [self._structure.flow(inputs, lambda node, streams: self._steps[node.name](streams))]


def run_block(block: Block, input_bits: int, *inputs: ArrayLike) -> list[Ints]:
    """The golden function of one block of up to 64 bits, from rest. Streams are shaped (n,) or (n, channels)."""
    arrays = [np.asarray(x, dtype=np.int64) for x in inputs]
    outputs = model_of(block, [input_bits] * len(arrays))([x.reshape(1, len(x), -1) for x in arrays])
    return [y.reshape(arrays[0].shape) for y in outputs]


def model_of(block: Block, input_bits: list[int]) -> Step:
    """A model of `block` at rest."""
    match block:
        case Fir():
            return FirModel(block, input_bits[0])
        case IntegratorCascade() if _is_pruned(block, input_bits):
            from linphase.golden.blocks.pruned import PrunedModel  # Numba is slow to load

            return PrunedModel(block)
        case IntegratorCascade():
            return IntegratorCascadeModel(block)
        case Sum() if block.drops:
            return _truncated(block, input_bits)
        case Sum():
            return lambda inputs: [weighted_sum(block, inputs, input_bits)]
        case Requantise():
            return lambda inputs: [requantise(block, inputs[0], input_bits[0])]
        case Recursion():
            from linphase.golden.blocks.recursion import RecursionModel  # Numba is slow to load

            return RecursionModel(block, input_bits[0])
        case OverlappedSections():
            from linphase.golden.blocks.overlapped import OverlappedSectionsModel  # Numba is slow to load

            return OverlappedSectionsModel(block, input_bits[0])
        case Mixer():
            return MixerModel(block, input_bits[0])
        case Lifo():
            return LifoModel(block)
        case ResetBank():
            return ResetBankModel(block, lambda: StructureModel(block.body))
        case Sectioned() | Heterodyne():
            return StructureModel(expand(block, input_bits[0]))
        case Stage(complement=Complement() as complement):
            return complemented(block, complement, input_bits, StageModel(block, StructureModel))
        case Stage():
            return StageModel(block, StructureModel)
        case Interleave():
            return lambda inputs: [np.stack(inputs, axis=-1).reshape(*inputs[0].shape[:2], -1)]
        case FilterBank():
            return FilterBankModel(block, StructureModel)
        case _:
            assert_never(block)


def _truncated(block: Sum, input_bits: list[int]) -> Step:
    """A sum that drops low bits of its inputs, as floors and a plain sum."""
    floors = [
        Requantise(bits=max(bits - drop, 1), shift=drop, rounding="floor", saturate=False)
        for bits, drop in zip(input_bits, block.drops, strict=True)
    ]
    plain = Sum(bits=block.bits, weights=tuple(k << drop for k, drop in zip(block.weights, block.drops, strict=True)))
    widths = [floor.bits for floor in floors]
    return lambda inputs: [weighted_sum(plain, list(map(requantise, floors, inputs, input_bits)), widths)]


def _is_pruned(block: IntegratorCascade, input_bits: list[int]) -> bool:
    """Whether an integrator cascade is that of a pruned CIC filter, which `PrunedModel` can run.

    It must have up to 128 bits inside and 64 outside, and no level's top bit may lie above that of the level before.
    """
    first, *others = block.levels
    falling = all(b.bits + b.drop <= a.bits and b.drop < 64 for a, b in pairwise(block.levels))
    plain = (block.pole, block.stride, block.inputs) == (1, 1, 1) and any(level.drop for level in others)
    return plain and falling and first.bits <= 128 and max(input_bits[0], block.levels[-1].bits) <= 64
