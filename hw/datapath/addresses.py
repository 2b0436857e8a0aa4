"""A guard for upset recovery, which keeps a read inside its memory whatever a flipped bit has made of the address."""

from amaranth import Value


def within(enable: Value, address: Value, depth: int, *, guarded: bool) -> Value:
    """The read enable: `enable`, which if `guarded` is high only for an address below `depth`.

    Past the end, a device gives some word and a simulator an unknown value, which an accumulator would keep for ever.
    """
    return enable & (address < depth) if guarded and depth < 1 << len(address) else enable
