"""The circuit that holds the words of a tuner's oscillator."""

from amaranth import Module, ResetSignal, Signal, Value
from amaranth.lib import data

from linphase.hw.controls.base import ControlCircuit, CoreSignals
from linphase.record.controls.tune import TuneControl
from linphase.structure.tuner import tuner_of
from linphase.support.words import bus_bits


class TuningRegisters(ControlCircuit[TuneControl]):
    """Holds each receiver's tuning word and phase offset, which count from the clock after they are taken.

    It takes a word on every clock outside a reset. Levels pass it on every clock, so no reset changes them. An
    accumulator is cleared at the end of the clock on which that is asked for.
    """

    def __init__(self, control: TuneControl, core: CoreSignals) -> None:
        self._tuner = tuner = tuner_of(control.spec)
        self._receivers, is_level = list[dict[str, Signal]](), bool(control.level_in(control.spec))
        for index, word in enumerate(tuner.words):
            initial, number = (
                {"word": word} | ({"offset": 0} if tuner.phase else {}),
                index if tuner.receivers > 1 else "",
            )
            own = {
                role: Signal(tuner.phase_bits, name=f"{role}{number}", init=value, reset_less=is_level)
                for role, value in initial.items()
            }
            self._receivers.append(own | ({"clear": Signal(name=f"clear{number}")} if tuner.phase else {}))
        core.tuning = [signal for own in self._receivers for signal in own.values()]
        super().__init__(control, core)

    def payload(self) -> data.StructLayout:
        tuner, bits = self._tuner, bus_bits(self._tuner.phase_bits)
        widths = {"word": bits, "offset": tuner.phase and bits, "receiver": (tuner.receivers - 1).bit_length()}
        return data.StructLayout(
            {name: int(width) for name, width in (widths | {"clear": tuner.phase}).items() if width}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if not self.control.level_in(self.control.spec):
            m.d.comb += self.i.ready.eq(~ResetSignal(allow_reset_less=True))
        for index, own in enumerate(self._receivers):
            is_taken, given = self._offered(index)
            with m.If(is_taken):
                for role, signal in own.items():
                    m.d["comb" if role == "clear" else "sync"] += signal.eq(given[role])
        return m

    def _offered(self, receiver: int) -> tuple[Value | int, dict[str, Value]]:
        """Whether the ports have a word for a receiver, and its parts."""
        if not self.control.level_in(self.control.spec):
            word = self.i.payload
            is_named = word.receiver == receiver if self._receivers[1:] else 1
            return self.i.valid & is_named, {role: word[role] for role in self._receivers[receiver]}
        bits, count = bus_bits(self._tuner.phase_bits), len(self._receivers)
        word, offset = (self.i.shift_right(bits * (first + receiver)) for first in (0, count))
        return 1, {"word": word, "offset": offset, "clear": self.i[-1]}
