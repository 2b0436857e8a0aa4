"""The comments in the Verilog that say what each block computes."""

from linphase.spec import Spec
from linphase.structure.filter_bank import parts_of
from linphase.structure.nodes import Structure, titled
from linphase.structure.stages.programmable import BankedFir, ProgrammableChain
from linphase.structure.tuner import MixerStage, tuner_of


def block_comments(structure: Structure) -> dict[str, list[str]]:
    """The comment lines for each block of the report's diagram, by the block's name."""
    return {node.name: node.equation() for part in (structure, *parts_of(structure)) for node in part.nodes}


def chain_comments(chain: ProgrammableChain) -> dict[str, list[str]]:
    """The comment lines for each stage of a chain whose ratio is chosen at run time."""
    comments = {}
    for number, one in enumerate(chain.stages, 1):
        index = chain.filtering[0]
        if isinstance(one, BankedFir):
            index = max(chain.filtering, key=one.length)
        title = f"stage{number}: {one.title}. At one of its ratios it is:"
        comments[f"stage{number}"] = titled(title, one.stage(index).equation())
    return comments


def mixer_comments(spec: Spec, mixer: MixerStage) -> dict[str, list[str]]:
    """The comment lines for the mixer of a converter."""
    tuner = tuner_of(spec)
    product = f"x[n] exp({'-' if tuner.is_down else '+'}j phase[n])"
    result = product if tuner.gives_iq else f"the real part of {product}"
    gain = "" if mixer.method.gain == 1 else f" Its gain of {mixer.method.gain:.6f} is made up for in the filter."
    return {"mixer": [f"The mixer, which gives {result}, by a {mixer.method.title}.{gain}"]}
