"""The logic that changes a core's ratio at run time: the values that it selects, how it stores them, and its cost."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from linphase.pipeline import Cost, Estimate, Pipeline
from linphase.pipeline.ir.segments import Queue
from linphase.pipeline.target.devices import Device
from linphase.pipeline.target.resources import memory_cells
from linphase.record.sidebands import TlastPlan, outstanding_bits, row_counters, tlast_plans
from linphase.spec import Spec
from linphase.support.words import bits_for

DECODING = 3
"""The clocks from the offer of a word until the core stops taking inputs for it."""
RESTARTING = 4
"""The clocks after a change for which the filter is held in reset, while the selected values settle."""
FEW = 64
"""Up to so many ratios are told apart by comparators, and their table is in LUTs."""

Column = tuple[int, ...]


@dataclass(frozen=True)
class RatioTable:
    """Values that a ratio selects, each a `Column` with an entry for every ratio, as a function of the ratio's bits."""

    ratios: Column
    columns: tuple[Column, ...]

    def formula(self, column: Column) -> tuple[int, int, int] | None:
        """For a long list: the sign, the shift and the offset that make a column of the ratio itself, if any do."""
        for shift in range(max(self.ratios).bit_length() * (len(self.ratios) > FEW)):
            for sign in (1, -1):
                offset = column[0] - sign * (self.ratios[0] >> shift)
                if all(
                    value == sign * (ratio >> shift) + offset for ratio, value in zip(self.ratios, column, strict=True)
                ):
                    return sign, shift, offset
        return None

    @staticmethod
    def planes(column: Column) -> list[Column]:
        """Each bit of a column, from the lowest."""
        return [tuple(value >> place & 1 for value in column) for place in range(bits_for(*column))]

    @cached_property
    def stored(self) -> list[Column]:
        """The bits that the table holds: all that vary and follow no formula, each once."""
        planes = (plane for column in self.columns if not self.formula(column) for plane in self.planes(column))
        return [plane for plane in dict.fromkeys(planes) if len(set(plane)) > 1]

    @cached_property
    def address(self) -> list[int]:
        """The places of as few bits of the ratio as tell all the ratios apart."""
        places = list(range(max(self.ratios).bit_length()))
        for place in places[::-1]:
            mask = sum(1 << one for one in places if one != place)
            if len({ratio & mask for ratio in self.ratios}) == len(self.ratios):
                places.remove(place)
        return places

    @cached_property
    def words(self) -> list[int]:
        """The table, with zeros where no ratio reads it."""
        words = [0] * (1 << len(self.address))
        for index, ratio in enumerate(self.ratios):
            place = sum((ratio >> bit & 1) << at for at, bit in enumerate(self.address))
            words[place] = self.entry(index)
        return words

    def entry(self, index: int) -> int:
        """The word that the table holds for the ratio of one index."""
        return sum(plane[index] << at for at, plane in enumerate(self.stored))

    @property
    def is_compared(self) -> bool:
        """Whether the ratios are few and their address is wide, so that comparators are smaller than a table."""
        return len(self.ratios) <= FEW < 1 << len(self.address)

    def telling(self, ratio: int) -> list[int]:
        """The places of as few bits of a ratio as tell it from all the others."""
        places, others, bits = list[int](), set(self.ratios) - {ratio}, range(max(self.ratios).bit_length())
        while others:
            places.append(place := max(bits, key=lambda bit: sum((one ^ ratio) >> bit & 1 for one in others)))
            others = {one for one in others if not (one ^ ratio) >> place & 1}
        return sorted(places)

    @cached_property
    def spare_bits(self) -> int:
        """The low bits that all the ratios have in common."""
        step = math.gcd(*(ratio - self.ratios[0] for ratio in self.ratios))
        return (step & -step).bit_length() - 1 if step else 0

    @cached_property
    def listed(self) -> list[int]:
        """For a long list with holes: whether each word without its `spare_bits` is a ratio. Otherwise it is empty."""
        known = {ratio >> self.spare_bits for ratio in self.ratios}
        is_plain = len(known) <= FEW or max(known) - min(known) < len(known)
        return [] if is_plain else [int(word in known) for word in range(1 << max(known).bit_length())]


@dataclass(frozen=True)
class RatioPlan:
    """All that the ratio selects in one core: the pipeline's parameters, and the steps of its own counters."""

    spec: Spec
    pipeline: Pipeline

    @cached_property
    def rows(self) -> list[tuple[int, int]]:
        """At each ratio, there are so many rows of output for so many of input. A row has a sample of every channel."""
        return [(plan.up, plan.down) for plan in tlast_plans(self.spec)]

    @cached_property
    def steps(self) -> dict[str, Column]:
        """What is added to the count of outputs that are owed, and to the counters that place TLAST."""
        ups, downs = zip(*self.rows, strict=True)
        steps = {"taken": ups, "given": tuple(-n for n in downs), "both": tuple(up - down for up, down in self.rows)}
        if self.spec.ports.last and any(up < down for up, down in self.rows):
            steps |= TlastPlan.steps("ahead", [(down, min(up, down)) for up, down in self.rows])
        if self.spec.ports.last and any(up > down for up, down in self.rows):
            steps |= TlastPlan.steps("behind", [(up, min(up, down)) for up, down in self.rows])
        return steps

    @cached_property
    def table(self) -> RatioTable:
        assert self.spec.rate.programmable
        columns = dict.fromkeys([*self.pipeline.parameters, *self.steps.values()])
        return RatioTable(self.spec.rate.programmable.ratios, tuple(one for one in columns if len(set(one)) > 1))

    @cached_property
    def outstanding_bits(self) -> int:
        """The width of the count of what is owed, which is wide enough for every ratio."""
        return max(outstanding_bits(plan, self.pipeline.at(index)) for index, plan in enumerate(tlast_plans(self.spec)))

    @property
    def startup_clocks(self) -> int:
        """The clocks after a reset on which the core takes no input."""
        return 0 if self.pipeline.keeps_input_open else RESTARTING

    @cached_property
    def change_clocks(self) -> int:
        """The most clocks for which a change of ratio stalls the input.

        It holds if the inputs before have kept to the spec's rate, and the outputs are taken at once.
        """
        draining = max(self._drain_clocks(self.pipeline.at(index), up) for index, (up, _) in enumerate(self.rows))
        return draining + 2 + RESTARTING  # the last output is counted, and then the word is taken

    def _drain_clocks(self, pipeline: Pipeline, up: int) -> int:
        """A bound on the clocks from an input to the last output that it calls for, if `up` is the ratio's numerator.

        Every segment keeps up, so a sample waits in each buffer for no more than the other channels of that sample.
        """
        channels, clocks = self.spec.data.channels, pipeline.latency
        for segment in pipeline.segments[1:]:
            source = segment.source
            words = channels * source.repeats if isinstance(source, Queue) else -(-channels // len(segment.outputs))
            clocks += segment.slot(0, (words - 1) * segment.steps)
        clocks += sum(segment.period - 1 for segment in pipeline.segments)  # a sample may just miss its turn
        if up > 1:  # the outputs of one sample may be spread over all the time until the next
            clocks += pipeline.interval * max(channels // self.spec.input_lanes, 1)
        if self.spec.ports.last:  # a sample that waits for TLAST leaves only now
            clocks += max(channels // self.spec.output_lanes, 1)
        return clocks

    @cached_property
    def cost(self) -> Cost:
        """What it adds to the counts of a core. Tests hold it to Yosys's."""
        table, spec, is_long = self.table, self.spec, len(self.rows) > FEW
        wired = [column for column in table.columns if table.formula(column)]
        registers = (
            max(table.ratios).bit_length() + DECODING + RESTARTING + self.outstanding_bits + 4 + bool(table.listed)
        )
        registers += len(table.stored) * (1 + is_long) + sum(bits_for(*column) for column in wired)
        registers += spec.data.channels > spec.input_lanes
        memory = len(table.words) * len(table.stored) * is_long + len(table.listed)
        return Cost(adders=1 + len(wired), register_bits=registers, memory_bits=memory) + row_counters(spec)

    def added_to(self, figures: Estimate, device: Device) -> Estimate:
        """An estimate with this logic added."""
        table, ratio_bits = self.table, max(self.table.ratios).bit_length()
        used = {
            "logic": 20.0 + 2 * self.outstanding_bits + 3 * ratio_bits,
            "flip_flops": self.cost.register_bits,
            "block_ram": 0.0,
        }
        used["logic"] += sum(bits_for(*column) for column in table.columns if table.formula(column))
        sizes = [(len(table.listed), 1)]
        if table.is_compared:  # each LUT takes in three more inputs of a comparator or an OR gate
            used["logic"] += (sum(len(table.telling(one)) for one in table.ratios) + sum(map(sum, table.stored))) / 3
        else:
            sizes.append((len(table.words), len(table.stored)))
        for words, bits in sizes:
            cells = memory_cells(words, bits, device, rom=True, in_luts=len(self.rows) <= FEW) if words * bits else {}
            used["logic"] += cells.get("gate", 0)
            used["block_ram"] += cells.get("block_ram", 0)
        total = {"dsp": figures.dsp} | {key: getattr(figures, key) + round(amount) for key, amount in used.items()}
        return replace(figures, **total, area=device.area(total))
