"""The chains of plain pipeline registers, which synthesis turns into shift registers in LUTs where there are such."""

from collections import Counter
from collections.abc import Sequence

from linphase.pipeline.ir.ops import Add, Join, Logic, Low, Offset, Op, Rom, Shift, Wire, is_net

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
    """The last register of each chain of `SHORTEST` or more that feeds logic. Wiring does not break a chain.

    Nor does an adder, for the low bits that pass beneath it, if the chain then ends at another adder.
    """
    runs, low_runs, ends = Counter[str](), Counter[str](), set[str]()
    for op in operations:
        before = max((runs[wire.name] for wire in op.inputs), default=0)
        is_plain = isinstance(op, Logic) and op.registered and op.out.until == op.out.stage
        is_wiring = isinstance(op, Shift | Low | Join)
        passed = before if is_wiring and (is_plain or is_net(op)) else 0
        runs[op.out.name] = passed + 1 if is_plain else passed
        if not (is_plain and is_wiring):
            ends |= {wire.name for wire in op.inputs if runs[wire.name] >= SHORTEST}
        if isinstance(op, Add):
            ends |= {wire.name for wire in op.inputs if low_runs[wire.name] >= SHORTEST}
        unbroken = (low_runs[wire.name] for wire in _passed_through(op) if wire.name not in ends)
        low_runs[op.out.name] = max(unbroken, default=0) + is_plain if is_plain or is_net(op) else 0
    return ends & {op.out.name for op in operations if not is_net(op)}


def _passed_through(op: Op) -> Sequence[Wire]:
    """The inputs of an operation whose lowest bit reaches its result through no gate."""
    if isinstance(op, Add) and op.chain < op.out.bits:
        return [op.source if op.shift < op.other.shift else op.other.wire]
    return op.inputs if isinstance(op, Shift | Low | Join) or (isinstance(op, Offset) and op.constant % 2 == 0) else []


def chain_starts(operations: Sequence[Op]) -> set[str]:
    """The second plain register after each ROM in block RAM. No chain may take in the first, which is the RAM's own."""
    passed, starts = dict[str, int](), set[str]()
    for op in operations:
        if isinstance(op, Rom) and not op.in_luts:
            passed[op.out.name] = 0
        elif isinstance(op, Shift | Low) and op.source.name in passed:
            passed[op.out.name] = passed[op.source.name] + op.registered
            starts |= {op.out.name} if op.registered and passed[op.out.name] == SHORTEST - 1 else set()
    return starts
