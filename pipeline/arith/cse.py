"""Common subexpression elimination (CSE) in a sum of shifted words.

Signed digits repeat. If `x + (y << 2)` turns up twice at different shifts, one adder can serve both, whether
`x` and `y` are the same word, times digits of one constant, or different words, times different constants.
"""

from collections import defaultdict
from itertools import combinations

from linphase.pipeline.arith.adders import add
from linphase.pipeline.arith.builder import Builder
from linphase.pipeline.ir.ops import Operand, Wire

_AT_A_TIME = 40  # the search is cubic, and operands that are far apart in a long filter share little


def share_pairs(b: Builder, operands: list[Operand], bits: int) -> list[Operand]:
    """Fewer operands with the same sum, in which each repeated pair has been added once."""
    groups = (operands[start : start + _AT_A_TIME] for start in range(0, len(operands), _AT_A_TIME))
    return [one for group in groups for one in _share(b, group, bits)]


def _share(b: Builder, operands: list[Operand], bits: int) -> list[Operand]:
    while len({operand.wire for operand in operands}) < len(operands):
        operands = sorted(operands, key=lambda one: (b.sort_key(one.wire), one.shift))
        uses: dict[tuple[Wire, Wire, int, int], list[tuple[int, int]]] = defaultdict(list)
        for (i, x), (j, y) in combinations(enumerate(operands), 2):
            found = uses[x.wire, y.wire, y.shift - x.shift, x.sign * y.sign]
            if not any(i in pair or j in pair for pair in found):
                found.append((i, j))
        # The most frequent, and of those the one with the narrowest adder.
        (first, second, apart, sign), pairs = max(uses.items(), key=lambda use: (len(use[1]), -abs(use[0][2])))
        if len(pairs) < 2:
            break
        common = add(b, Operand(first, max(-apart, 0)), Operand(second, max(apart, 0), sign), bits, role="shared")
        joined = [common.times(operands[i].sign, min(operands[i].shift, operands[j].shift)) for i, j in pairs]
        operands = [one for index, one in enumerate(operands) if not any(index in pair for pair in pairs)] + joined
    return operands
