"""What every kind of block must declare, and what becomes of one that the code does not know."""

from typing import Literal

import pytest
from pydantic import ValidationError

from linphase.golden import run_block
from linphase.pipeline import Setting, best
from linphase.structure.analysis import analyse
from linphase.structure.analysis.recovery import recovery_time
from linphase.structure.blocks import OneOutput, Requantise, Times
from linphase.structure.flattened import stored_sums
from linphase.structure.graph import Graph
from linphase.structure.nodes import Node, ResetBank, Stage, Structure
from linphase.support.errors import InputError


class Stranger(OneOutput):
    """A block that declares all that it must, and that no analysis or back end knows."""

    kind: Literal["stranger"] = "stranger"

    def times(self):
        return Times(span=7, upset=11, counter=13)

    def caption(self):
        return "stranger"

    def equation(self):
        return ["y[n] = ?"]


def with_a_stranger():
    """Validation is skipped, as it would pass once the block was in the union."""
    stranger = Node.model_construct(name="stranger", inputs=("input",), block=Stranger(bits=8))
    output = Node(name="output", inputs=("stranger",), block=Requantise(shift=0, rounding="floor", saturate=True))
    return Structure.model_construct(inputs=(8,), nodes=(stranger, output))


def test_a_block_must_declare_its_times_its_caption_and_its_equation():
    class Silent(OneOutput):
        pass

    with pytest.raises(TypeError, match=r"caption.*equation.*times"):
        Silent()


def test_the_span_and_the_recovery_time_are_those_that_the_blocks_declare():
    assert (with_a_stranger().times().span, recovery_time(with_a_stranger())) == (7, 13 + 11 + 1)


def test_times_follow_the_longest_path():
    graph = Graph(8)
    late = graph.delay("second", graph.delay("first", graph.input, 5), 2)
    graph.sum("total", (1, graph.delay("short", graph.input, 3)), (1, late))
    assert graph.finish().times() == Times(span=5 + 2, upset=2 * 5 + 5 + 2 + 1)


@pytest.mark.parametrize(
    ("use", "error", "words"),
    [
        (lambda structure: analyse(structure, 10), AssertionError, "Stranger"),
        (lambda structure: run_block(structure.nodes[0].block, 8, [1]), AssertionError, "Stranger"),
        (lambda structure: best(Setting(structure)), AssertionError, "Stranger"),
        (stored_sums, ValueError, "stranger is not a plain sum"),
        (lambda structure: ResetBank(body=structure, length=4, overlap="add"), ValidationError, "inside a reset bank"),
    ],
    ids=["analysis", "model", "lowering", "microcode", "reset bank"],
)
def test_an_unknown_block_is_an_error(use, error, words):
    with pytest.raises(error, match=words):
        use(with_a_stranger())


def test_a_stage_has_no_span_at_one_rate():
    graph = Graph(8)
    graph.delay("late", graph.input, 1)
    with pytest.raises(InputError, match="two rates"):
        Stage(role="fir", body=graph.finish(), down=2).times()
