"""A two-way loudspeaker crossover inside an Amaranth design of your own.

With one clock a sample, the core gives the woofer's word and the tweeter's side by side, on two lanes. The design here
turns the tweeter down on request. At full level, the two outputs add up to the delayed input exactly.
"""

import numpy as np
from amaranth import Module, signed
from amaranth.lib import data, stream, wiring
from amaranth.sim import Simulator

from linphase.api import Core, design, parse_spec

RESPONSE = {"kind": "crossover", "sample_rate": 48000, "transitions": [[1800, 2600]]}
RIPPLES = {"passband_ripple": 0.002, "stopband_ripple": 0.002}
BANDS = design(parse_spec({"response": RESPONSE | RIPPLES, "hardware": {"architecture": "ifir"}}))
DELAY = int(BANDS.delay)


class Loudspeaker(wiring.Component):
    i: wiring.In(stream.Signature(signed(16)))
    cut: wiring.In(2)
    """The tweeter's attenuation, in steps of 6 dB."""
    o: wiring.Out(stream.Signature(data.StructLayout({"woofer": signed(16), "tweeter": signed(16)})))

    def elaborate(self, platform):
        m = Module()
        m.submodules.crossover = crossover = Core(BANDS)
        wiring.connect(m, wiring.flipped(self.i), crossover.i)
        low, high = crossover.o.payload
        m.d.comb += [
            crossover.o.ready.eq(self.o.ready),
            self.o.valid.eq(crossover.o.valid),
            self.o.payload.woofer.eq(low),
            self.o.payload.tweeter.eq(high >> self.cut),
        ]
        return m


def split(samples):
    speaker, pairs = Loudspeaker(), []

    async def bench(context):
        context.set(speaker.i.valid, 1)
        context.set(speaker.o.ready, 1)
        for sample in [*samples.tolist(), *[0] * BANDS.pipeline.latency]:
            context.set(speaker.i.payload, sample)
            *_, valid, pair = await context.tick().sample(speaker.o.valid, speaker.o.payload)
            pairs.extend([(pair.woofer, pair.tweeter)] * valid)

    simulator = Simulator(speaker)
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
    print(f"{BANDS.multipliers} multipliers. The outputs add up to the input, {DELAY / 48:.2f} ms later.")
    print(f"The woofer's output is within {leak} LSB of the 440 Hz tone alone.")
