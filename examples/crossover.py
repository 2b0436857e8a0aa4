"""A linear-phase loudspeaker crossover whose two outputs add up to a pure delay.

One truncated-IIR lowpass feeds the woofer. The tweeter gets the delayed input less that, so the sum is exact, and
both outputs have linear phase. It also shows a core inside an Amaranth design of your own.
"""

import numpy as np
from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, fifo, stream, wiring
from amaranth.sim import Simulator

from linphase.api import Core, design, parse_spec

# The lowpass's passband ripple is the tweeter's stopband, so the two are alike.
RESPONSE = {"kind": "lowpass", "sample_rate": 48000, "passband": 1800, "stopband": 2600}
RIPPLES = {"passband_ripple": 0.002, "stopband_ripple": 0.002}
LOWPASS = design(parse_spec({"response": RESPONSE | RIPPLES, "hardware": {"architecture": "truncated-iir"}}))
DELAY = int(LOWPASS.delay)


class Crossover(wiring.Component):
    i: wiring.In(stream.Signature(signed(16)))
    o: wiring.Out(stream.Signature(data.StructLayout({"woofer": signed(16), "tweeter": signed(17)})))

    def elaborate(self, platform):
        m = Module()
        m.submodules.lowpass = lowpass = Core(LOWPASS)
        m.submodules.waiting = waiting = fifo.SyncFIFOBuffered(width=16, depth=DELAY + lowpass.latency + 2)
        outputs = Signal(range(DELAY + 1))  # counts up to the delay: before that, the delayed input is silence
        primed, leaving = outputs == DELAY, self.o.valid & self.o.ready
        m.d.sync += outputs.eq(outputs + (leaving & ~primed))
        m.d.comb += [
            self.i.ready.eq(lowpass.i.ready & waiting.w_rdy),
            lowpass.i.valid.eq(self.i.valid & waiting.w_rdy),
            lowpass.i.payload.eq(self.i.payload),
            waiting.w_en.eq(self.i.valid & lowpass.i.ready),
            waiting.w_data.eq(self.i.payload),
            waiting.r_en.eq(leaving & primed),
            lowpass.o.ready.eq(self.o.ready),
            self.o.valid.eq(lowpass.o.valid),
            self.o.payload.woofer.eq(lowpass.o.payload),
            self.o.payload.tweeter.eq(Mux(primed, waiting.r_data.as_signed(), 0) - lowpass.o.payload),
        ]
        return m


def split(samples):
    crossover, pairs = Crossover(), []

    async def bench(context):
        context.set(crossover.i.valid, 1)
        context.set(crossover.o.ready, 1)
        for sample in [*samples.tolist(), *[0] * LOWPASS.pipeline.latency]:
            context.set(crossover.i.payload, sample)
            *_, valid, pair = await context.tick().sample(crossover.o.valid, crossover.o.payload)
            pairs.extend([(pair.woofer, pair.tweeter)] * valid)

    simulator = Simulator(crossover)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return np.transpose(pairs)


if __name__ == "__main__":
    time = np.arange(4 * DELAY) / 48000
    bass, treble = (np.rint(12000 * np.sin(2 * np.pi * hertz * time)).astype(int) for hertz in (440, 5000))
    woofer, tweeter = split(bass + treble)
    assert np.array_equal((woofer + tweeter)[DELAY:], (bass + treble)[:-DELAY])
    leak = np.abs(woofer[2 * DELAY :] - bass[DELAY:-DELAY]).max()
    assert leak <= 0.002 * 24000 + 1
    print(f"{LOWPASS.structure.multipliers} multipliers. The outputs add up to the input, {DELAY / 48:.2f} ms later.")
    print(f"The woofer's output is within {leak} LSB of the 440 Hz tone alone.")
