"""The ping-pong reset bank by itself, for use around any structure."""

from linphase.hw.core import PipelineCore
from linphase.pipeline import Setting, best
from linphase.structure.nodes import Node, Overlap, Sectioned, Structure


class PingPongResetBank(PipelineCore):
    """Two copies of the filter `body` that are cleared in turn, from the stream `i` to the stream `o`.

    The input is cut into sections of `length` samples, and each copy lives for two. So `y[n]` is `body`'s response to
    the samples of this section and the one before, in one more bit, and no error outlives two sections. With the
    `overlap` "add" the copies take alternate sections and their outputs are added. With "save" both take every sample,
    and the older gives the output. `backwards` puts a LIFO on each side, which reverses the response in time and delays
    it by four sections.

    The throughput is one sample a clock. A result is valid `latency` clocks after its sample was taken, and stalls
    change no value. A reset clears both copies and starts a section. The golden function is
    `golden.run_block(core.block, body.input_bits, x)`.
    """

    def __init__(self, body: Structure, *, length: int, overlap: Overlap = "add", backwards: bool = False) -> None:
        self.block = Sectioned(
            body=body, bits=body.output_bits + 1, length=length, overlap=overlap, backwards=backwards
        )
        structure = Structure(inputs=body.inputs, nodes=(Node(name="sections", inputs=("input",), block=self.block),))
        super().__init__(best(Setting(structure)), bits=self.block.bits)


BankCore = PingPongResetBank
