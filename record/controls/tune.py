"""The control that tunes a converter's oscillator while the core runs."""

from collections.abc import Mapping, Sequence

import numpy as np

from linphase.pipeline import Cost
from linphase.pipeline.target.devices import Device
from linphase.record.controls.base import Control, Host, Message, Retuning
from linphase.spec import Spec
from linphase.structure.tuner import tuner_of
from linphase.support.words import bus_bits, fields_of, packed


class TuneControl(Control):
    """The frequency of each receiver, and with `phase` its offset and its clearing.

    A message is the bits of its `word_ports`. On a stream it sets one receiver, and as levels it sets them all.
    """

    stream, title, level = "tune", "retunes", "set_frequency"

    @staticmethod
    def word_bits(spec: Spec) -> int:
        return sum(TuneControl.word_ports(spec).values()) if spec.tuner and spec.tuner.tunable else 0

    @classmethod
    def word_ports(cls, spec: Spec) -> dict[str, int]:
        tuner = tuner_of(spec)
        bits = bus_bits(tuner.phase_bits)
        if cls.level_in(spec):
            phase = {"set_phase": tuner.receivers * bits, "sync": 1} if tuner.phase else {}
            return {"set_frequency": tuner.receivers * bits} | phase
        widths = {
            "data": 2 * bits if tuner.phase else bits,
            "dest": (tuner.receivers - 1).bit_length(),
            "user": tuner.phase,
        }
        return {f"s_axis_tune_t{name}": int(width) for name, width in widths.items() if width}

    def __init__(self, design: Host) -> None:
        super().__init__(design)
        self._tuner = tuner = tuner_of(design.spec)
        steps = (0, 1 << tuner.phase_bits >> 3)  # a constant stays whole, and then meets each eighth of a turn
        self.extremes = [self.message_for([Retuning(word, clears=True)] * tuner.receivers) for word in steps]

    @property
    def summary(self) -> str:
        tuner, is_level = self._tuner, self.level_in(self.spec)
        word = f"the frequency over {self.spec.frequency(tuner.carrier_rate)}, times 2**{tuner.phase_bits}"
        parts = [f"{'set_frequency' if is_level else 's_axis_tune'} takes the tuning word, which is {word}."]
        if tuner.receivers > 1:
            parts.append("The first receiver's is lowest." if is_level else "TDEST names the receiver.")
        if tuner.phase and is_level:
            parts.append("set_phase is an offset of the phase, and sync clears every accumulator.")
        elif tuner.phase:
            parts.append("An offset of the phase lies above it, and TUSER clears the accumulator.")
        return " ".join(parts)

    @property
    def timing(self) -> str:
        if self._tuner.is_down:
            return f"{super().timing} The phase is continuous, and the filter is not cleared."
        return "It counts for the outputs that reach the mixer after it. The phase is continuous."

    @property
    def cost(self) -> Cost:
        return Cost(register_bits=self._tuner.receivers * self._tuner.phase_bits * (2 if self._tuner.phase else 1))

    def resources(self, device: Device) -> dict[str, float]:
        """Its registers take the word straight from the port, so only their enables need logic."""
        registers = self.cost.register_bits
        logic = 2 * self._tuner.receivers + (registers if device.flip_flops_take_cells else 0)
        return {"logic": logic, "flip_flops": registers}

    # Messages.

    def message_for(self, settings: Sequence[Retuning], receiver: int = 0) -> Message:
        """The message that gives a `receiver` its entry in `settings` or, with levels, gives each its own."""
        bits, has_phase = bus_bits(self._tuner.phase_bits), self._tuner.phase
        own = settings if self.level_in(self.spec) else [settings[receiver]]
        fields = [(one.word, bits) for one in own] + [(one.offset, bits) for one in own if has_phase]
        if not self.level_in(self.spec):
            fields.append((receiver, (self._tuner.receivers - 1).bit_length()))
        return (packed([*fields, (has_phase and settings[receiver].clears, 1)]),)

    def on_oscillator(self, message: Message) -> Mapping[int, Retuning]:
        tuner, bits = self._tuner, bus_bits(self._tuner.phase_bits)
        count, dest_bits = (tuner.receivers, 0) if self.level_in(self.spec) else (1, (tuner.receivers - 1).bit_length())
        *words, first, clears = fields_of(message[0], [bits] * count * (2 if tuner.phase else 1) + [dest_bits, 1])
        words = [word % (1 << tuner.phase_bits) for word in words] + [0] * count
        receivers = (index for index in range(count) if first + index < tuner.receivers)
        return {first + n: Retuning(words[n], words[count + n], tuner.phase and bool(clears)) for n in receivers}

    @property
    def initial(self) -> Message:
        return self.message_for([*map(Retuning, self._tuner.words)])

    def accepts(self, message: Message) -> bool:
        return bool(self.on_oscillator(message))

    def acts_again(self, message: Message) -> bool:
        return self.on_oscillator(message)[0].clears

    def examples(self, random: np.random.Generator) -> list[Message]:
        """Words at random, with junk in their spare bits, and those of no turn, a quarter and a half."""
        tuner, messages = self._tuner, []
        whole, bus = 1 << tuner.phase_bits, 1 << bus_bits(tuner.phase_bits)
        for index, word in enumerate([0, whole // 4, whole // 2, *[None] * max(5, min(tuner.receivers, 13))]):
            drawn = random.integers(bus, size=(tuner.receivers, 2)).tolist()
            settings = [Retuning(own if word is None else word, offset, index % 3 == 1) for own, offset in drawn]
            messages.append(self.message_for(settings, -index % tuner.receivers))
        return messages

    def wrong_examples(self, random: np.random.Generator) -> list[Message]:
        """A word for a receiver that the core does not have, if TDEST can name one."""
        count = self._tuner.receivers
        if self.level_in(self.spec) or count.bit_count() == 1:
            return []
        return [self.message_for([Retuning(1, 1, clears=True)] * (count + 1), count)]
