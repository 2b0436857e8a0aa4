"""The reset bank by itself, for use around any structure."""

from linphase.hw.core import PipelineCore
from linphase.pipeline import Setting, best
from linphase.structure.nodes import Node, Overlap, Sectioned, Structure


class BankCore(PipelineCore):
    """Two copies of `body` that take alternate sections of `length` samples and are cleared in turn.

    The output is `body`'s, with its memory cut after one to two sections, in one more bit. `backwards` adds the
    LIFOs, which reverse the response in time and delay it by four sections. Its golden function is
    `golden.run_block(core.block, ...)`.
    """

    def __init__(self, body: Structure, *, length: int, overlap: Overlap = "add", backwards: bool = False) -> None:
        self.block = Sectioned(
            body=body, bits=body.output_bits + 1, length=length, overlap=overlap, backwards=backwards
        )
        structure = Structure(inputs=body.inputs, nodes=(Node(name="sections", inputs=("input",), block=self.block),))
        super().__init__(best(Setting(structure)), bits=self.block.bits)
