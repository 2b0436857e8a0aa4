"""Reads from a structure its response, the noise that it adds, and the widths that it needs.

This follows the blocks, not the architecture that made them, so it describes what will really be built.
Each stream is known by its response to the input and to every rounding before it. A stream's range is
the sum of their worst cases, so no input can overflow a width that is derived here.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.signal import oaconvolve

from linphase.structure.blocks import AUTO, Cascade, Lifo, Mixer, Recursion, Requantise, TapSum
from linphase.structure.linear import Simple, circulate, respond
from linphase.structure.nodes import Block, Heterodyne, Nesting, Node, ResetBank, Sectioned, Structure
from linphase.structure.noise import TONE_RMS, Noise, cut_variation, section_weights, total_peak, total_rms
from linphase.support.errors import InputError
from linphase.support.spectrum import peak_gain
from linphase.support.types import Floats, Words
from linphase.support.words import bits_for, word_range

_WHITE = 12**-0.5


@dataclass(frozen=True)
class Analysis:
    structure: Structure
    """With every `AUTO` width filled in."""
    taps: Floats
    """As fractions of full scale in and out. Where the response varies with time, this is its mean."""
    noise: tuple[Noise, ...]


def analyse(structure: Structure, length: int) -> Analysis:
    """Analyse a core whose response has ended, or as good as, after `length` samples."""
    tracer = _Tracer(structure, length, [word_range(structure.input_bits)], noisy=True)
    return Analysis(tracer.structure, _full_scale(tracer), tuple(tracer.noise()))


def impulse_response(structure: Structure, length: int) -> Floats:
    """`analyse(...).taps`, sooner."""
    return _full_scale(_Tracer(structure, length, [word_range(structure.input_bits)], noisy=False))


def inner_responses(structure: Structure, length: int) -> list[Floats]:
    """The impulse response of every stream that depends on the input."""
    return _Tracer(structure, length, [word_range(structure.input_bits)], noisy=False).inner()


def _full_scale(tracer: "_Tracer") -> Floats:
    return np.ldexp(tracer.response(0), tracer.structure.input_bits - tracer.structure.output_bits)


@dataclass(frozen=True, eq=False)
class _Source:
    """An input, or an error that is added somewhere."""

    name: str
    low: float
    high: float
    rms: float = 0
    white: bool = True
    varying: bool = False

    @classmethod
    def opaque(cls, name: str, rms: float, peak: float, *, varying: bool = False) -> Self:
        """An error whose spectrum is not known, and so is taken to be the worst."""
        return cls(name, -peak, peak, rms, white=False, varying=varying)


_Signal = dict[_Source, Words]


class _Tracer:
    """Passes an impulse from each source through a structure."""

    def __init__(self, structure: Structure, length: int, ranges: list[tuple[int, int]], *, noisy: bool) -> None:
        self._length, self._noisy = length, noisy
        blocks = [node.block for node in structure.nodes]
        # Floats cannot follow a cancellation of poles on or outside the unit circle. Long integers can.
        exact = any(isinstance(block, Cascade) or _grows(block) for block in blocks)
        shifts = sum(max(block.shift, 0) for block in blocks if isinstance(block, Requantise | Recursion))
        self._unit = 1 << shifts + 192 if exact else 1
        self._inputs = [_Source("input", *limits) for limits in ranges]
        self._nodes: list[Node] = []
        self._inner: list[Words] = []
        self._output = structure.flow([{source: self._impulse()} for source in self._inputs], self._through)
        widths = tuple(bits_for(*r) if bits == AUTO else bits for bits, r in zip(structure.inputs, ranges, strict=True))
        self.structure = Structure(inputs=widths, nodes=tuple(self._nodes))

    def response(self, index: int) -> Floats:
        return self._floats(self._output[self._inputs[index]])

    def inner(self) -> list[Floats]:
        return [self._floats(x) for x in self._inner if x.any()]

    def noise(self) -> list[Noise]:
        budget = []
        for source, response in self._output.items():
            if source not in self._inputs:
                taps = self._floats(response)
                rms = source.rms * (float(np.linalg.norm(taps)) if source.white else peak_gain(taps))
                peak = max(-source.low, source.high) * float(np.abs(taps).sum())
                budget.append(Noise(source=source.name, rms=rms, peak=peak, varying=source.varying))
        return budget

    def _impulse(self) -> Words:
        impulse = np.zeros(self._length, dtype=np.float64 if self._unit == 1 else object)
        impulse[0] = self._unit
        return impulse

    def _floats(self, x: Words) -> Floats:
        return np.asarray(x / self._unit, dtype=np.float64)

    def _range(self, signal: _Signal) -> tuple[int, int]:
        low = high = 0.0
        for source, response in signal.items():
            taps = self._floats(response)
            positive, negative = taps[taps > 0].sum(), taps[taps < 0].sum()
            low += positive * source.low + negative * source.high
            high += positive * source.high + negative * source.low
        # Beyond 2**53 the sums themselves are rounded.
        return math.ceil(low * (1 + 1e-12)), math.floor(high * (1 + 1e-12))

    def _through(self, node: Node, inputs: list[_Signal]) -> list[_Signal]:
        block = node.block
        if isinstance(block, Lifo | Mixer):
            raise InputError(f"The block {node.name} has no response of its own. Make it part of a composite block.")
        if isinstance(block, Nesting):
            block, outputs = self._nested(node.name, block, inputs)
        else:
            outputs = self._simple(node.name, block, inputs)
        self._nodes.append(Node(name=node.name, inputs=node.inputs, block=self._sized(block, outputs)))
        self._inner += [y[self._inputs[0]] for y in outputs if self._inputs[0] in y]
        return outputs

    def _sized(self, block: Block, outputs: list[_Signal]) -> Block:
        if AUTO not in block.output_bits:
            return block
        widths = [
            bits if bits < AUTO else bits_for(*self._range(y))
            for bits, y in zip(block.output_bits, outputs, strict=True)
        ]
        if isinstance(block, TapSum):
            sums = (one.model_copy(update={"bits": bits}) for one, bits in zip(block.outputs, widths, strict=True))
            return TapSum(outputs=tuple(sums))
        return block.model_copy(update={"bits": widths[0]})

    def _simple(self, name: str, block: Simple, inputs: list[_Signal]) -> list[_Signal]:
        outputs: list[_Signal] = [{} for _ in block.output_bits]
        silence = 0 * self._impulse()
        for source in dict.fromkeys(source for signal in inputs for source in signal):
            for output, y in zip(outputs, respond(block, [x.get(source, silence) for x in inputs]), strict=True):
                output[source] = y
        if self._noisy and isinstance(block, Requantise | Recursion) and block.shift > 0:
            if isinstance(block, Recursion):
                outputs[0][_Source(name, -0.5, 0.5, _WHITE)] = circulate(block, self._impulse())
            elif block.rounding == "floor":
                outputs[0][_Source(name, -1, 0, 3**-0.5)] = self._impulse()
            else:
                outputs[0][_Source(name, -0.5, 0.5, _WHITE)] = self._impulse()
        return outputs

    def _filtered(self, pairs: list[tuple[_Signal, Floats]], delay: int = 0) -> _Signal:
        """The sum of signals, each through its own taps."""
        total: dict[_Source, Floats] = {}
        for signal, taps in pairs:
            for source, response in signal.items():
                x, y = self._floats(response), total.setdefault(source, np.zeros(self._length))
                if len(places := np.flatnonzero(x)):
                    part = oaconvolve(x[places[0] : places[-1] + 1], taps)
                    place = y[places[0] + delay :][: len(part)]
                    place += part[: len(place)]
        if self._unit == 1:
            return dict(total)
        return {
            source: np.array([int(v) for v in (y * 2.0**96).tolist()], dtype=object) * (self._unit >> 96)
            for source, y in total.items()
        }

    def _nested(
        self, name: str, block: ResetBank | Sectioned | Heterodyne, inputs: list[_Signal]
    ) -> tuple[Block, list[_Signal]]:
        count = len(block.body.inputs)
        limits = [[end for x in inputs[index::count] for end in self._range(x)] for index in range(count)]
        ranges = [(min(ends), max(ends)) for ends in limits]
        if isinstance(block, Heterodyne):
            body = _Tracer(block.body, self._length, [word_range(block.body.input_bits)], noisy=self._noisy)
            outputs, errors = self._heterodyne(name, block, body, inputs[0])
        else:
            body = _Tracer(block.body, 2 * block.length, ranges, noisy=self._noisy)
            outputs, errors = self._bank(name, block, body, inputs)
        for output in outputs if self._noisy else []:
            output.update({error: self._impulse() for error in errors if error.high})
        return block.model_copy(update={"body": body.structure}), outputs

    def _bank(
        self, name: str, block: ResetBank | Sectioned, body: "_Tracer", inputs: list[_Signal]
    ) -> tuple[list[_Signal], list[_Source]]:
        length, noise, count = block.length, body.noise(), len(block.body.inputs)
        copies = 2 if block.overlap == "add" else 1
        errors = [_Source.opaque(f"{name} rounding", math.sqrt(copies) * total_rms(noise), copies * total_peak(noise))]
        alive = section_weights(length)
        if isinstance(block, ResetBank):
            # The share of time in which a tap falls in its input's own section, and in the next.
            same = np.maximum(1 - np.arange(2 * length) / length, 0)
            first, second = (
                [(x, body.response(i % count) * share) for i, x in enumerate(inputs)] for share in (same, alive - same)
            )
            paths = [first, second] if block.overlap == "add" else [second[:count] + first[count:]]
            return [self._filtered(pairs) for pairs in paths], errors

        taps = body.response(0)
        if self._noisy:
            reach, tail = max(map(abs, self._range(inputs[0]))), taps[length:]
            rms = self._tone(inputs[0]) * cut_variation(tail)
            errors.append(_Source.opaque(f"{name} sections", rms, reach * np.abs(tail).sum(), varying=True))
        if block.backwards:
            return [self._filtered([(inputs[0], (taps * alive)[::-1])], 2 * length + 1)], errors
        return [self._filtered([(inputs[0], taps * alive)])], errors

    def _heterodyne(
        self, name: str, block: Heterodyne, body: "_Tracer", x: _Signal
    ) -> tuple[list[_Signal], list[_Source]]:
        top, noise, envelope = 2**block.fraction_bits - 1, body.noise(), body.response(0)
        cosine = np.cos(block.carrier * np.arange(self._length) + np.pi * block.phase / (2 * block.period))
        output = self._filtered([(x, envelope * cosine * (top * top / 2**block.before))])
        # The two rails meet at right angles: their errors add up to one rail's in rms, and root 2 of it at worst.
        power, worst, gain = float(np.linalg.norm(envelope)), float(np.abs(envelope).sum()), peak_gain(envelope)
        rounding = _Source.opaque(
            f"{name} rounding",
            top * math.hypot(_WHITE * power, total_rms(noise)),
            top * math.sqrt(2) * (worst / 2 + total_peak(noise)),
        )
        # Each of the four tables is out by up to half its LSB. The error before the body may be a single tone.
        scale = top / 2**block.before
        reach = max(map(abs, self._range(x)))
        tables = _Source.opaque(
            f"{name} tables",
            2 * _WHITE * self._tone(x) * scale * gain,
            math.sqrt(2) * reach * scale * worst,
            varying=True,
        )
        return [output], [rounding, tables]

    def _tone(self, signal: _Signal) -> float:
        """The rms of a stream for the strongest tone at the frequency that it passes best."""
        gains = [source.high * peak_gain(self._floats(signal[source])) for source in self._inputs if source in signal]
        return sum(gains) * TONE_RMS


def _grows(block: Block) -> bool:
    if not isinstance(block, Recursion):
        return False
    return bool(np.abs(np.roots([2.0**block.shift, *(-float(weight) for weight in block.feedback)])).max() > 1 - 1e-9)
