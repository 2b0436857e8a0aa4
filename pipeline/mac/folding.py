"""Folding: products take turns on a few multipliers, through multiplexers, when samples are several clocks apart.

Samples enter at multiples of the initiation interval. So a multiplier that serves one product at stage `s` is
free at every stage that differs from `s` modulo the interval, whichever samples are in flight.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from linphase.pipeline.arith.adders import add, settle, summed, total
from linphase.pipeline.arith.builder import Builder, range_of
from linphase.pipeline.arith.cascade import product_range, sum_of
from linphase.pipeline.arith.products import Dedicated, Product
from linphase.pipeline.ir.ops import Accumulate, AndOrMux, Multiply, Operand, Shift, Wire
from linphase.support.words import needs_multiplier, odd_part

Options = list[tuple[int, Wire | int]]


@dataclass(eq=False)
class Unit:
    """A shared multiplier, `(first + added - subtracted) * factor`, where the stage chooses each of the four."""

    name: str
    taken: set[int] = field(default_factory=set)
    first: Options = field(default_factory=list)
    added: Options = field(default_factory=list)
    subtracted: Options = field(default_factory=list)
    factor: Options = field(default_factory=list)
    limits: tuple[int, int] = (0, 0)
    in_logic: bool = False


def folded_interval(steps: int, clocks: int, *, recursive: bool) -> tuple[int, int]:
    """The fewest multipliers that do `steps` products in `clocks`, and the initiation interval that they need."""
    units = -(-steps // clocks)
    # A few idle slots give each recursion room to find its turns close together.
    return units, min(clocks, -(-steps // units) + (4 if recursive else 0))


def _unshifted(product: Product) -> Product:
    """The same product, with any shift that its addends share moved into a constant factor."""
    if isinstance(product.factor, Wire) or not (places := min(x.shift for x in product.addends)):
        return product
    addends = tuple(replace(x, shift=x.shift - places) for x in product.addends)
    return replace(product, addends=addends, factor=product.factor << places)


class Folded(Dedicated):
    """Time-multiplexed multipliers: `units` of them, with pre-adders. A recursion that cannot wait adds one.

    If `inside` is given, it pipelines each multiplier to the builder's period, and a product is ready `latency` clocks
    after its turn. `needed` then says afterwards how many clocks they really take.
    """

    def __init__(self, builder: Builder, units: int, *, inside: Dedicated | None = None, latency: int = 0) -> None:
        super().__init__(builder, "shift-add")
        self._inside = inside
        self.units = [self._new_unit() for _ in range(units)]
        self._latency = latency or (2 if builder.interval >= 4 else 1)

    def _new_unit(self) -> Unit:
        return Unit(f"multiplier{self._b.number('multiplier')}")

    def _free(self, start: int, end: int) -> list[tuple[int, Unit]]:
        turns = ((stage, unit) for stage in range(start, end) for unit in self.units)
        return [(stage, unit) for stage, unit in turns if stage % self._b.interval not in unit.taken]

    def _turns(self, count: int, start: int, *, soonest: bool = False) -> list[tuple[int, Unit]]:
        """Free time slots from `start` on: the soonest, or on few multipliers, as each needs an accumulator."""
        while len(free := self._free(start, start + self._b.interval)) < count:
            self.units.append(self._new_unit())
        if not soonest:
            free.sort(key=lambda place: (len(place[1].taken), place[1].name))
        return free[:count]

    def loop_stages(self, count: int, earliest: int) -> tuple[int, int]:
        """The stages at which a recursion reads and writes its state, so that it is done before the next sample."""
        interval = self._b.interval
        while count:
            for start in range(earliest, earliest + interval):
                if len(free := self._free(start, start + interval - self._latency)) >= count:
                    return start, free[count - 1][0] + self._latency
            self.units.append(self._new_unit())
        return earliest, earliest

    def build(self, products: Sequence[Product], bits: int, *, in_loop: bool = False) -> list[Operand]:
        real = [_unshifted(one) for one in products if isinstance(one.factor, Wire) or needs_multiplier(one.factor)]
        wiring = [one for one in products if not (isinstance(one.factor, Wire) or needs_multiplier(one.factor))]
        operands = super().build(wiring, bits, in_loop=in_loop)
        if not real:
            return operands
        shift = min(0 if isinstance(one.factor, Wire) else odd_part(one.factor)[1] for one in real)
        real = [self._paired(one, shift, bits, in_loop) for one in real]
        inputs = (x for one in real for x in (*(addend.wire for addend in one.addends), one.factor))
        start = max(x.stage for x in inputs if isinstance(x, Wire))
        results: dict[str, list[Wire]] = defaultdict(list)
        for product, (stage, unit) in zip(real, self._turns(len(real), start, soonest=in_loop), strict=True):
            results[unit.name].append(self._issue(product, stage, unit))
        for wires in results.values():
            operands += [Operand(x, shift) for x in (wires if in_loop else [self._accumulated(wires, bits - shift)])]
        return operands

    def _paired(self, product: Product, shift: int, bits: int, in_loop: bool) -> Product:
        """A product, less `shift`, with at most two addends of which the first is positive."""
        addends, factor = product.addends, product.factor
        if len(addends) > 2:
            addends = (total(self._b, addends, bits, role="pair", registered=not in_loop),)
        if isinstance(factor, Wire):
            word = self._b.registered(settle(self._b, addends[0], bits))
            return Product((Operand(word),), self._b.registered(factor))
        if not in_loop:
            addends = tuple(replace(x, wire=self._b.registered(x.wire)) for x in addends)
        return Product(tuple(x.times(addends[0].sign) for x in addends), addends[0].sign * factor >> shift)

    def _issue(self, product: Product, stage: int, unit: Unit) -> Wire:
        b, factor = self._b, product.factor
        unit.taken.add(stage % b.interval)
        for index, x in enumerate(product.addends):
            side = unit.first if index == 0 else unit.added if x.sign > 0 else unit.subtracted
            side.append((stage, b.at(x.wire, stage)))
        unit.factor.append((stage, b.at(factor, stage) if isinstance(factor, Wire) else factor))
        low, high = product_range(sum_of(product.addends), factor)
        unit.limits = min(unit.limits[0], low), max(unit.limits[1], high)
        return Wire(unit.name, low, high, stage + self._latency, stage + self._latency)

    def _accumulated(self, wires: list[Wire], bits: int) -> Wire:
        if len(wires) == 1:
            return wires[0]
        limits = sum(wire.low for wire in wires), sum(wire.high for wire in wires)
        out = self._b.wire("gathered", limits, wires[-1].stage + 1, wires[0].stage + self._b.interval, bits)
        return self._b.emit(self._accumulator(out, wires))

    def _accumulator(self, out: Wire, products: list[Wire]) -> Accumulate:
        return Accumulate(out, products[0], tuple(wire.stage for wire in products))

    def finish(self) -> None:
        """Build the multipliers, now that all their uses are known. Their wires belong to no one stage."""
        b = self._b
        for unit in (unit for unit in self.units if unit.taken):
            b.scope = unit.name
            with b.every_clock():
                x = Operand(self._choose("first", unit, unit.first))
                for role, options, sign in (("added", unit.added, 1), ("subtracted", unit.subtracted, -1)):
                    if options:
                        other = Operand(self._choose(role, unit, options), sign=sign)
                        x = add(b, x, other, registered=bool(self._inside))
                self._multiplier(unit, x.wire, self._choose("factor", unit, unit.factor))

    def _multiplier(self, unit: Unit, x: Wire, factor: Wire) -> None:
        b, out = self._b, Wire(unit.name, *unit.limits, self._latency, self._latency)
        if not self._inside:
            operands = [b.later(wire) if self._latency > 1 else wire for wire in (x, factor)]
            b.emit(Multiply(out, *operands))
            return
        maker = Dedicated(b, "shift-add") if unit.in_logic else self._inside
        product = b.registered(summed(b, maker.by_wire(x, factor, out.bits), out.bits))
        self.needed = max(self.needed, product.stage)
        b.emit(Shift(replace(out, stage=max(product.stage, out.stage)), b.at(product, out.stage)))

    def _choose(self, role: str, unit: Unit, options: Options) -> Wire:
        out = self._b.wire(role, range_of(x for _, x in options), 0, 0)
        return self._b.emit(AndOrMux(out, tuple(self._options(unit, options))))

    def _options(self, unit: Unit, options: Options) -> Sequence[tuple[int | Wire | None, Wire | int]]:
        return options
