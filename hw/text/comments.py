"""The comments in the Verilog that say what each block computes."""

from collections.abc import Iterable, Iterator
from typing import assert_never

from linphase.spec.rate import stage_title
from linphase.structure.blocks import Fir, IntegratorCascade, Lifo, Mixer, Recursion, Requantise, Sum, Term
from linphase.structure.nodes import Block, Heterodyne, ResetBank, Sectioned, Stage, Structure
from linphase.structure.overlapped import OverlappedSections
from linphase.structure.stages.programmable import BankedFir, ProgrammableChain


def block_comments(structure: Structure) -> dict[str, list[str]]:
    """The comment lines for each block of the report's diagram, by the block's name."""
    return {
        node.name: [f"{node.name}, from {' and '.join(node.inputs)}:", *_indented(_lines(node.block))]
        for node in structure.nodes
    }


def chain_comments(chain: ProgrammableChain) -> dict[str, list[str]]:
    """The comment lines for each stage of a chain whose ratio is chosen at run time."""
    comments = {}
    for number, one in enumerate(chain.stages, 1):
        index = chain.filtering[0]
        if isinstance(one, BankedFir):
            index = max(chain.filtering, key=one.length)
        title = f"stage{number}: {one.title}. At one of its ratios it is:"
        comments[f"stage{number}"] = [title, *_indented(_lines(one.stage(index)))]
    return comments


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _inside(structure: Structure) -> list[str]:
    return _indented(line for lines in block_comments(structure).values() for line in lines)


def _lines(block: Block) -> Iterator[str]:
    match block:
        case Fir():
            for index, output in enumerate(block.outputs):
                yield f"FIR: y{index if block.outputs[1:] else ''}[n] = {_sum(map(_term, output.terms))}"
        case IntegratorCascade():
            widths = ", ".join(str(level.bits) for level in block.levels)
            yield f"Integrators of {widths} bits in series, which wrap around on purpose."
            yield f"Each is a[n] = {'-' * (block.pole < 0)}a[n-{block.stride}] + the one before + any input of its own."
        case Sum():
            yield "y[n] = " + _sum((weight, f"x{index}[n]") for index, weight in enumerate(block.weights))
            if block.drops:
                yield f"The low bits that count as zeros in each input are {', '.join(map(str, block.drops))}."
        case Requantise():
            ending = f"{' and saturated' * block.saturate} to {block.bits} bits"
            yield f"y[n] = 2^{-block.shift} x[n], rounded {block.rounding}{ending}"
        case Recursion():
            fed_back = [(weight, f"y[n-{age}]") for age, weight in enumerate(block.feedback, 1) if weight]
            yield f"y[n] = ({_sum([*map(_term, block.feedforward.outputs[0].terms), *fed_back])}) / 2^{block.shift}"
        case OverlappedSections():
            future = _sum((weight, f"y[n+{age}]") for age, weight in enumerate(block.feedback, 1))
            yield f"y[n] = 2^{block.guard} x[n] + ({future}) / 2^{block.shift}, given {block.delay} samples later."
            yield f"It runs backwards in sections of {block.length}, and looks {block.sections} of them ahead."
        case Lifo():
            yield f"Each section of {block.length} samples, backwards."
        case Mixer():
            yield f"The input times a cosine of {block.cycles} cycles in {block.period} samples."
        case ResetBank() | Sectioned():
            backwards = ", with each section reversed before and after" * (
                isinstance(block, Sectioned) and block.backwards
            )
            yield f"Two copies, a and b, that are cleared in turn every {block.length} samples{backwards}. Each is:"
            yield from _inside(block.body)
        case Heterodyne():
            yield f"Mixed down by {block.cycles} cycles in {block.period} samples onto two rails, and mixed up again."
            yield "Each rail is:"
            yield from _inside(block.body)
        case Stage():
            yield f"{stage_title(block.role)} stage, which interpolates by {block.up} and decimates by {block.down}."
            if joining := block.complement:
                yield f"Its input is 2^{joining.shift} x1[n-{joining.delay}] - x0[n]."
            for title, part in (
                ("At the input's rate:", block.before),
                ("At the higher rate:", block.body),
                ("At the output's rate:", block.after),
            ):
                yield from [title, *_inside(part)] if part else ()
        case _:
            assert_never(block)


def _term(term: Term) -> tuple[int, str]:
    taps = _sum((sign, f"x[n-{delay}]" if delay else "x[n]") for delay, sign in term.taps)
    return term.coefficient, f"({taps})" if term.taps[1:] or term.taps[0][1] < 0 else taps


def _sum(products: Iterable[tuple[int, str]]) -> str:
    text = " ".join(
        f"{'-' if factor < 0 else '+'} {f'{abs(factor)}*' * (abs(factor) != 1)}{word}" for factor, word in products
    )
    return text[2:] if text.startswith("+") else f"-{text[2:]}"
