"""Passes an impulse from the input, and from every rounding, through each block of a structure."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.signal import oaconvolve

from linphase.structure.analysis.horizon import memory, never_fades
from linphase.structure.analysis.linear import circulate, respond
from linphase.structure.analysis.noise import TONE_RMS, Noise, cut_variation, section_weights, total_peak, total_rms
from linphase.structure.analysis.refresh import as_sectioned, with_taps
from linphase.structure.analysis.signals import Responses, Signal, Source, Wrap
from linphase.structure.blocks import (
    AUTO,
    Fir,
    IntegratorCascade,
    Interleave,
    Level,
    Lifo,
    Mixer,
    Recursion,
    Requantise,
    Simple,
    Sum,
)
from linphase.structure.nodes import Block, FilterBank, Heterodyne, Node, ResetBank, Sectioned, Stage, Structure
from linphase.structure.overlapped import OverlappedSections
from linphase.support.errors import InputError
from linphase.support.spectrum import peak_gain
from linphase.support.types import Floats, Words
from linphase.support.words import bits_for, word_range

_WHITE = 12**-0.5
_BLUR = 1e-12
"""The relative error allowed for in a range. Beyond 2**53 the sums themselves are rounded, by about this share."""

Range = tuple[int, int]


class Tracer:
    """Derives a structure's widths and noise from `length` samples of each impulse response, for inputs in `ranges`.

    Unless it is `noisy` it follows the inputs alone, and judges no widths. With `flips` it also follows a flipped
    bit in each accumulator. A structure that is `cleared` lives for `length` samples only, so nothing has to end.
    An input with a `spacing` has zeros between its samples. With `exact`, it always works in long integers.
    """

    def __init__(
        self,
        structure: Structure,
        length: int,
        ranges: list[Range],
        *,
        noisy: bool,
        flips: bool = False,
        cleared: bool = False,
        spacing: int = 1,
        exact: bool = False,
    ) -> None:
        self._length, self._noisy, self._flips, self._cleared = length, noisy, flips, cleared
        self.overflow: str | None = None
        """The first word that is too narrow where that matters."""
        self.recovers = True
        blocks = [node.block for node in structure.nodes]
        # Floats cannot follow a cancellation of poles on or outside the unit circle. Long integers can.
        shifts = sum(max(block.shift, 0) for block in blocks if isinstance(block, Requantise | Recursion))
        shifts += sum(level.drop for block in blocks if isinstance(block, IntegratorCascade) for level in block.levels)
        self._unit = 1 << shifts + 192 if exact or any(map(never_fades, blocks)) else 1
        self._fades = any(isinstance(block, Recursion) and not never_fades(block) for block in blocks)
        self._memory, self._last = memory(structure), structure.nodes[-1]
        self._inputs = [Source("input", *limits, spacing=spacing) for limits in ranges]
        self._nodes: list[Node] = []
        self._inner: list[Words] = []
        widths = tuple(bits_for(*r) if bits == AUTO else bits for bits, r in zip(structure.inputs, ranges, strict=True))
        signals = [Signal({source: self._impulse()}) for source in self._inputs]
        self._output = self._whole(structure.flow(signals, self._through))
        self.structure = Structure(inputs=widths, nodes=tuple(self._nodes))

    def response(self, index: int) -> Floats:
        return self._floats(self._output.responses.get(self._inputs[index], 0 * self._impulse()))

    def inner(self) -> list[Floats]:
        return [self._floats(x) for x in self._inner if x.any()]

    def errors(self) -> list[tuple[Source, Floats]]:
        """Each error, and the output's response to it."""
        return [(key, self._floats(x)) for key, x in self._output.responses.items() if key not in self._inputs]

    def noise(self) -> list[Noise]:
        return [source.noise(taps) for source, taps in self.errors()]

    def output_range(self) -> Range:
        return self._range(self._output, judging=True)

    def _impulse(self) -> Words:
        impulse = np.zeros(self._length, dtype=np.float64 if self._unit == 1 else object)
        impulse[0] = self._unit
        return impulse

    def _floats(self, x: Words) -> Floats:
        return np.asarray(x / self._unit, dtype=np.float64)

    def _range(self, signal: Signal, *, judging: bool = False) -> Range:
        """The least and the greatest value. Any doubt widens it, unless it is for `judging` a width that is given."""
        low, high, blur = 0.0, 0.0, -_BLUR if judging else _BLUR
        for source, response in signal.responses.items():
            if not (source.flip or (judging and source.residue)):
                least, greatest = source.reach(self._floats(response))
                low, high = low + least, high + greatest
        return math.ceil(low * (1 + blur)), math.floor(high * (1 + blur))

    def _bits(self, signal: Signal, *, judging: bool = False) -> int:
        return bits_for(*self._range(signal, judging=judging))

    def _ends(self, response: Words) -> bool:
        if self._cleared or self._unit == 1:
            return True
        last = np.abs(response[-self._memory :]).max()
        return bool(last == 0 or (self._fades and last * 10**9 < np.abs(response).max()))

    # Widths.

    def _held(self, name: str, signal: Signal, bits: int) -> tuple[Signal, int]:
        """Fit `signal` into a word of `bits`, and mark it if it wraps. `AUTO` becomes the fewest bits that will do."""
        bits, judging = (self._bits(signal), False) if bits == AUTO else (bits, True)
        if not self._noisy or (signal.wrap and signal.wrap.bits < bits):
            return signal, bits
        if not all(self._ends(response) for source, response in signal.responses.items() if not source.flip):
            return replace(signal, wrap=Wrap(bits, f"{name} wraps at {bits} bits, and nothing undoes that")), bits
        needed = self._bits(signal, judging=True) if judging else bits
        wrap = Wrap(bits, f"{name} has {bits} bits, and needs {needed}") if needed > bits else None
        return replace(signal, wrap=wrap), bits

    def _whole(self, signal: Signal) -> Signal:
        """Check `signal` where its true value is needed: it must not have wrapped, and any upset must be gone."""
        self._complain(signal.wrap and signal.wrap.reason)
        flips = [source for source in signal.responses if source.flip]
        self.recovers &= all(self._ends(signal.responses[source]) for source in flips)
        return Signal({key: value for key, value in signal.responses.items() if not key.flip}, taps=signal.taps)

    def _complain(self, overflow: str | None, inside: str = "") -> None:
        if overflow and not self.overflow:
            self.overflow = f"in {inside}, {overflow}" if inside else overflow

    # Blocks.

    def _through(self, node: Node, inputs: list[Signal]) -> list[Signal]:
        name, block = node.name, node.block
        match block:
            case Lifo() | Mixer() | Stage() | Interleave() | FilterBank():
                raise InputError(f"The block {name} has no response of its own. Make it part of a composite block.")
            case IntegratorCascade():
                block, outputs = self._cascade(name, block, inputs)
            case Sum() if block.drops:
                outputs = [self._truncated(name, block, inputs)]
            case Requantise(saturate=False) if inputs[0].wrap:  # low bits can go, whatever has wrapped above them
                outputs = [self._rounding(name, block, inputs[0])]
            case Requantise() | Recursion():
                outputs = [self._rounding(name, block, self._whole(inputs[0]))]
            case OverlappedSections():
                outputs = [self._overlapped(name, block, self._whole(inputs[0]))]
            case Heterodyne():
                block, outputs = self._heterodyne(name, block, self._whole(inputs[0]))
            case ResetBank() | Sectioned():
                block, outputs = self._bank(name, block, [self._whole(x) for x in inputs])
            case _:  # an exact linear block, or else `respond` refuses it
                outputs = with_taps(block, inputs, self._linear(block, inputs))
        if not (node is self._last and isinstance(block, Requantise) and block.saturate and block.bits < AUTO):
            held = [self._held(*each) for each in zip(node.outputs, outputs, block.output_bits, strict=True)]
            block, outputs = _with_widths(block, [bits for _, bits in held]), [signal for signal, _ in held]
        if isinstance(block, Recursion | OverlappedSections):  # it rounds its own output, so that must not wrap
            outputs = [self._whole(outputs[0])]
        if isinstance(block, OverlappedSections) and max(block.bits, block.feed_bits(self._bits(inputs[0]))) > 63:
            self._complain(f"{name} needs words of over 63 bits")
        self._nodes.append(Node(name=name, inputs=node.inputs, block=block))
        if not self._noisy:
            self._inner += [y.responses[self._inputs[0]] for y in outputs if self._inputs[0] in y.responses]
        return outputs

    def _linear(self, block: Simple, inputs: list[Signal]) -> list[Signal]:
        wrap = min((x.wrap for x in inputs if x.wrap), default=None)
        outputs, silence = [Signal(wrap=wrap) for _ in block.output_bits], 0 * self._impulse()
        for source in dict.fromkeys(source for x in inputs for source in x.responses):
            results = respond(block, [x.responses.get(source, silence) for x in inputs])
            for output, y in zip(outputs, results, strict=True):
                output.responses[source] = y
        return outputs

    def _cascade(self, name: str, block: IntegratorCascade, inputs: list[Signal]) -> tuple[Block, list[Signal]]:
        """Trace an integrator cascade a level at a time, because each level has a width of its own."""
        feeds, carried, levels = iter(inputs), list[Signal](), []
        step = IntegratorCascade(levels=(Level(bits=AUTO, fed=True),), pole=block.pole, stride=block.stride)
        for index, level in enumerate(block.levels):
            if level.drop:
                pruning = Requantise(shift=level.drop, rounding="floor", saturate=False)
                carried = [self._rounding(f"{name} level {index}", pruning, carried[0])]
            entering = [*carried, next(feeds)] if level.fed else carried
            if self._flips:
                entering.append(Signal({Source(name, 0, 0, flip=True): self._impulse()}))
            (x,) = self._linear(Sum(weights=(1,) * len(entering)), entering) if entering[1:] else entering
            total, bits = self._held(f"accumulator {index} of {name}", self._linear(step, [x])[0], level.bits)
            carried = [total]
            levels.append(level.model_copy(update={"bits": bits}))
        return block.model_copy(update={"levels": tuple(levels)}), carried

    def _rounding(self, name: str, block: Requantise | Recursion, x: Signal) -> Signal:
        (y,) = self._linear(block, [x])
        y = replace(y, wrap=y.wrap and y.wrap._replace(bits=y.wrap.bits - block.shift))
        if isinstance(block, Recursion):
            self.recovers &= self._cleared  # an error fades at best, and in no stated time
        if self._noisy and block.shift > 0:
            low, high = (-1, 0) if isinstance(block, Requantise) and block.rounding == "floor" else (-0.5, 0.5)
            response = circulate(block, self._impulse()) if isinstance(block, Recursion) else self._impulse()
            y.responses[Source(name, low, high, _WHITE)] = response
        return y

    def _truncated(self, name: str, block: Sum, inputs: list[Signal]) -> Signal:
        """A sum that drops low bits of its inputs. Their errors count as one source."""
        (y,), steps = self._linear(block, inputs), list(zip(block.weights, block.drops, strict=True))
        if self._noisy:
            losses = [weight * ((1 << drop) - 1) for weight, drop in steps]
            low, high = -sum(x for x in losses if x > 0), -sum(x for x in losses if x < 0)
            rms = _WHITE * math.sqrt(sum(weight**2 * (4**drop - 1) for weight, drop in steps))
            y.responses[Source(name, low, high, rms)] = self._impulse()
        return y

    def _filtered(self, pairs: list[tuple[Signal, Floats]], errors: Iterable[Source], delay: int = 0) -> Signal:
        """The sum of signals, each through its own taps, and of some new errors."""
        total: Responses = {}
        for signal, taps in pairs:
            for source, response in signal.responses.items():
                x, y = self._floats(response), total.setdefault(source, np.zeros(self._length))
                if len(places := np.flatnonzero(x)):
                    part = oaconvolve(x[places[0] : places[-1] + 1], taps)
                    place = y[places[0] + delay :][: len(part)]
                    place += part[: len(place)]
        if self._unit != 1:
            total = {
                source: np.array([int(v) for v in (y * 2.0**96).tolist()], dtype=object) * (self._unit >> 96)
                for source, y in total.items()
            }
        return Signal(total | {error: self._impulse() for error in errors if self._noisy and error.high})

    def _life(self, block: ResetBank | Sectioned, inputs: list[Signal]) -> "Tracer":
        """The tracer of one copy of a bank's body, from one clearing to the next."""
        count = len(block.body.inputs)
        limits = [[end for x in inputs[index::count] for end in self._range(x)] for index in range(count)]
        ranges = [(min(ends), max(ends)) for ends in limits]
        return Tracer(block.body, 2 * block.length, ranges, noisy=self._noisy, cleared=True)

    def _bank(self, name: str, block: ResetBank | Sectioned, inputs: list[Signal]) -> tuple[Block, list[Signal]]:
        body, count = self._life(block, inputs), len(block.body.inputs)
        block = block.model_copy(update={"body": body.structure})
        for index, x in enumerate(inputs):
            self._whole(self._held(f"the input of {name}", x, block.body.inputs[index % count])[0])
        noise, copies = body.noise(), 2 if block.overlap == "add" else 1
        rounding = Source.opaque(f"{name} rounding", math.sqrt(copies) * total_rms(noise), copies * total_peak(noise))
        if isinstance(block, Sectioned):
            outputs = [self._sections(name, block, body.response(0), inputs[0], rounding)]
        elif refreshed := as_sectioned(block, inputs):
            x = self._whole(refreshed.source)
            body = self._life(refreshed.block, [x])
            taps, tail = np.split(body.response(0), 2)
            residue = replace(self._variation(f"{name} tail", x, tail[::-1]), residue=True)
            outputs = [self._filtered([(x, taps)], [rounding, residue], refreshed.delay)]
        else:
            # The share of time in which a tap falls in its input's own section, and in the next.
            same = np.maximum(1 - np.arange(2 * block.length) / block.length, 0)
            first, second = (
                [(x, body.response(i % count) * share) for i, x in enumerate(inputs)]
                for share in (same, section_weights(block.length) - same)
            )
            paths = [first, second] if block.overlap == "add" else [second[:count] + first[count:]]
            outputs = [self._filtered(pairs, [rounding]) for pairs in paths]
        self._complain(body.overflow, name)
        return block, outputs

    def _sections(self, name: str, block: Sectioned, taps: Floats, x: Signal, rounding: Source) -> Signal:
        """`x` through `taps`, which are cut after one to two sections."""
        mean, errors = taps * section_weights(block.length), [rounding]
        if self._noisy:
            errors.append(self._variation(f"{name} sections", x, taps[block.length :]))
        if block.backwards:
            return self._filtered([(x, mean[::-1])], errors, 2 * block.length + 1 + block.wait)
        return self._filtered([(x, mean)], errors, block.wait)

    def _overlapped(self, name: str, block: OverlappedSections, x: Signal) -> Signal:
        h, length, scale = block.response, block.length, 2.0**block.guard
        mean = scale * h * np.minimum((len(h) - np.arange(len(h))) / length, 1)
        reach, near, tail, misses = max(map(abs, self._range(x))), h[:length], h[-length:], block.table_errors
        own = [(one.high, self._floats(x.responses[one])) for one in self._inputs if one in x.responses]
        cut = sum(high * cut_variation(tail, np.trim_zeros(taps)) for high, taps in own) * TONE_RMS
        # An error in either of the two numbers then rings as the recursion does, to the end of the section.
        largest, typical = float(np.abs(near).max()), float(np.linalg.norm(near)) / math.sqrt(length)
        carrying = np.array(block.carrying, dtype=np.float64) / 2**block.table_bits
        table_rms = scale * self._tone(x) * typical * sum(map(peak_gain, misses))
        rounding_rms = _WHITE * typical * math.sqrt(length + 2 * (2 + np.sum(carrying**2)))
        rounding_peak = (np.abs(near).sum() + largest * (2 + np.abs(carrying).sum())) / 2
        errors = [
            Source.opaque(f"{name} sections", scale * cut, scale * reach * np.abs(tail).sum(), varying=True),
            Source.opaque(f"{name} tables", table_rms, scale * reach * largest * np.abs(misses).sum(), varying=True),
            Source.opaque(f"{name} rounding", rounding_rms, rounding_peak),
        ]
        return self._filtered([(x, mean[::-1])], errors, 2 * length + 1)

    def _variation(self, name: str, x: Signal, tail: Floats) -> Source:
        """The time variation of `x` through a `tail` of taps that is cut at a moving place."""
        reach = max(map(abs, self._range(x)))
        return Source.opaque(name, self._tone(x) * cut_variation(tail), reach * np.abs(tail).sum(), varying=True)

    def _heterodyne(self, name: str, block: Heterodyne, x: Signal) -> tuple[Block, list[Signal]]:
        top, rail, reach = 2**block.fraction_bits - 1, block.body.input_bits, max(map(abs, self._range(x)))
        body = Tracer(block.body, self._length, [word_range(rail)], noisy=self._noisy, flips=self._flips)
        mixed = top * max(map(abs, self._range(x, judging=True)))
        if (needed := bits_for(mixed + (1 << block.before >> 1) >> block.before)) > rail:
            self._complain(f"the rails of {name} have {rail} bits, and need {needed}")
        self._complain(body.overflow, name)
        self.recovers &= body.recovers
        noise, envelope = body.noise(), body.response(0)
        cosine = np.cos(block.carrier * np.arange(self._length) + np.pi * block.phase / (2 * block.period))
        # The two rails meet at right angles: their errors add up to one rail's in rms, and root 2 of it at worst.
        power, worst, gain = float(np.linalg.norm(envelope)), float(np.abs(envelope).sum()), peak_gain(envelope)
        rms = top * math.hypot(_WHITE * power, total_rms(noise))
        rounding = Source.opaque(f"{name} rounding", rms, top * math.sqrt(2) * (worst / 2 + total_peak(noise)))
        # Each of the four tables is out by up to half its LSB. The error before the body may be a single tone.
        scale = top / 2**block.before
        rms = 2 * _WHITE * self._tone(x) * scale * gain
        tables = Source.opaque(f"{name} tables", rms, math.sqrt(2) * reach * scale * worst, varying=True)
        output = self._filtered([(x, envelope * cosine * (top * top / 2**block.before))], [rounding, tables])
        return block.model_copy(update={"body": body.structure}), [output]

    def _tone(self, signal: Signal) -> float:
        """The rms of a stream for the strongest tone at the frequency that it passes best."""
        own = [source for source in self._inputs if source in signal.responses]
        return sum(source.high * peak_gain(self._floats(signal.responses[source])) for source in own) * TONE_RMS


def _with_widths(block: Block, widths: list[int]) -> Block:
    if tuple(widths) == block.output_bits or isinstance(block, IntegratorCascade | ResetBank):
        return block
    return block.with_bits(widths) if isinstance(block, Fir) else block.model_copy(update={"bits": widths[0]})
