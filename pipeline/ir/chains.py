"""The chains of plain pipeline registers, which synthesis turns into shift registers in LUTs where there are such."""

from collections import Counter
from collections.abc import Sequence

from linphase.pipeline.ir.ops import Join, Logic, Low, Op, Shift, Wire, is_net

SHORTEST = 3


def register_chains(operations: Sequence[Op]) -> list[list[Wire]]:
    """Each run of `SHORTEST` or more registers with no enable, of which all but the last feed only the next."""
    readers = Counter(wire.name for op in operations for wire in op.inputs)
    chains = dict[str, list[Wire]]()
    for op in operations:
        if isinstance(op, Logic) and op.registered and op.out.until == op.out.stage:
            follows = isinstance(op, Shift) and not op.places and readers[op.source.name] == 1
            chains[op.out.name] = [*(chains.pop(op.source.name, []) if follows else []), op.out]
    return [chain for chain in chains.values() if len(chain) >= SHORTEST]


def chain_ends(operations: Sequence[Op]) -> set[str]:
    """The last register of each chain of `SHORTEST` or more that feeds logic. Wiring does not break a chain."""
    runs, ends = Counter[str](), set[str]()
    for op in operations:
        before = max((runs[wire.name] for wire in op.inputs), default=0)
        is_plain = isinstance(op, Logic) and op.registered and op.out.until == op.out.stage
        is_wiring = isinstance(op, Shift | Low | Join)
        passed = before if is_wiring and (is_plain or is_net(op)) else 0
        runs[op.out.name] = passed + 1 if is_plain else passed
        if not (is_plain and is_wiring):
            ends |= {wire.name for wire in op.inputs if runs[wire.name] >= SHORTEST}
    return ends & {op.out.name for op in operations if not is_net(op)}
