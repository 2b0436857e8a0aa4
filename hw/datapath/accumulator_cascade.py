"""The accumulator cascade by itself, as the integrators of a CIC or a piecewise-polynomial filter."""

from collections.abc import Sequence

from linphase.hw.core import PipelineCore
from linphase.pipeline import Setting, best
from linphase.structure.blocks import IntegratorCascade, Level, Sign
from linphase.structure.graph import Graph


class AccumulatorCascade(PipelineCore):
    """Wrap-around accumulators in series, one for each of `widths`, from the stream `i` to the stream `o`.

    Accumulator `k` computes `a[k][n] = pole * a[k][n - stride] + a[k - 1][n]` modulo `2**widths[k]`, in two's
    complement. The first takes the input, and the last is the output. `pole` is 1 or -1.

    The throughput is one sample a clock. A result is valid `latency` clocks after its sample was taken: one for each
    accumulator of up to 64 bits, and three for the handshake and the output queue. Stalls change no value.
    A reset clears every accumulator. The golden function is `golden.run_block(core.block, input_bits, x)`.
    """

    def __init__(self, *, input_bits: int, widths: Sequence[int], pole: Sign = 1, stride: int = 1) -> None:
        levels = tuple(Level(bits=bits, fed=index == 0) for index, bits in enumerate(widths))
        self.block = IntegratorCascade(levels=levels, pole=pole, stride=stride)
        graph = Graph(input_bits)
        graph.add("cascade", self.block, graph.input)
        super().__init__(best(Setting(graph.finish())), bits=widths[-1])
