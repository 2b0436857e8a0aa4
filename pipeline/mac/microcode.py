"""The microcode of a MAC for several FIR blocks: a program of one tap a step, on one circular buffer for all lines."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import accumulate

from linphase.pipeline.mac.parts import Step
from linphase.structure.flattened import Total, stored_sums
from linphase.structure.nodes import Structure


@dataclass(frozen=True)
class Instruction(Step):
    """A step of a program. It reads `age` words behind the address `line`, and writes its sum so far to `output`."""

    line: int = 0
    outside: str | None = None
    """The stream whose newest word it takes instead, from outside this MAC's buffer."""
    last: bool = False
    stores: bool = False
    """With a single-port RAM, whether it reads nothing, and writes the last whole sum to `line` instead."""


@dataclass(frozen=True)
class Program:
    """One MAC's microcode for a word. It stores each sum less `shift` low bits; the core's result has `result_bits`."""

    steps: tuple[Instruction, ...]
    words: int
    word_bits: int
    shift: int
    result_bits: int
    made: dict[str, tuple[int, int]]
    """For each stream that a later program needs from this one, its last step and its width."""
    passed: tuple[str, ...]
    """The streams that bypass this MAC."""
    results: tuple[int, ...] = ()
    """The last step of each of the core's results."""


def programs(structure: Structure, channels: int, clocks: int, latency: int, *, stores: bool = False) -> list[Program]:
    """Microcode for MACs in series that each take `clocks`, or none if a sum is too long. It omits the last node.

    A sum can be read `latency` steps after its last. If it `stores`, a step of its own can write it by then instead.
    """
    totals, widths = stored_sums(structure)
    done = _in_series(totals, _Writer(widths, channels, latency, stores), clocks)
    lone = [one for one in totals if one.is_result and [name for name, age in one.taps if age] == ["input"]]
    if not (done[1:] and structure.nodes[-1].inputs[1:] and len(lone) == len(lone[0].taps if lone else ()) == 1):
        return done
    # A result that is only the delayed input is read by the first MAC, so that the last needs no copy of the line.
    ((tap, factor),), widths["delayed"] = lone[0].taps.items(), structure.input_bits
    totals[totals.index(lone[0])] = replace(lone[0], taps={("delayed", 0): factor})
    early = Total("delayed", {tap: 1}, 0, structure.input_bits)
    return _in_series([early, *totals], _Writer(widths, channels, latency, stores), clocks) or done


def _in_series(totals: list[Total], writer: "_Writer", clocks: int) -> list[Program]:
    """Fill one MAC after another with some sums. The results stay together, in the last."""
    left = [*([one] for one in totals if not one.is_result), [one for one in totals if one.is_result]]
    done = list[Program]()
    while left:
        taken = list[Total]()
        while left:
            # Of the first two sums that could come next, the one that adds fewer idle steps.
            waiting = {total.name for group in left for total in group}
            ready = [group for group in left if waiting.isdisjoint(x for one in group for x, _ in one.taps)][:2]
            lengths = (len(writer.program([*taken, *group], []).steps) for group in ready)
            work = [sum(len(one.taps) for one in group) for group in ready]
            fitting = [(steps - work[index], index) for index, steps in enumerate(lengths) if steps <= clocks]
            if not fitting:
                break
            taken += (chosen := ready[min(fitting)[1]])
            left.remove(chosen)
        if not taken:
            return []
        done.append(writer.program(taken, [total for group in left for total in group]))
    return done


@dataclass(frozen=True)
class _Writer:
    widths: dict[str, int]
    channels: int
    latency: int
    stores: bool

    def program(self, totals: list[Total], later: list[Total]) -> Program:
        own, taps = {total.name for total in totals}, [tap for total in totals for tap in total.taps]
        copied = dict.fromkeys(stream for stream, age in taps if age and stream not in own)
        totals = [*(Total(name, {(name, 0): 1}, 0, self.widths[name]) for name in copied), *totals]
        lengths = [1 + self.channels * max((age for x, age in taps if x == one.name), default=0) for one in totals]
        lines = {total.name: end - 1 for total, end in zip(totals, accumulate(lengths), strict=True)}
        shift = max(total.shift for total in totals)
        steps = self._steps(totals, own, lines, shift)
        steps = self._with_stores(steps) if self.stores else self._spaced(steps)
        ends = {one.output: index for index, one in enumerate(steps) if one.last}
        needed = dict.fromkeys(stream for total in later for stream, _ in total.taps)
        future = {total.name for total in later}
        results = [total for total in totals if total.is_result]
        stored = [self.widths[name] for name in (*lines, *(stream for stream, _ in taps)) if name in self.widths]
        return Program(
            steps=tuple(steps),
            words=sum(lengths),
            word_bits=max(stored),
            shift=shift,
            result_bits=max((total.bits for total in results), default=0),
            made={name: (ends[lines[name]], self.widths[name]) for name in needed if name in own},
            passed=tuple(name for name in needed if name not in own | future),
            results=tuple(ends[lines[total.name]] for total in results),
        )

    def _steps(self, totals: list[Total], own: set[str], lines: dict[str, int], shift: int) -> list[Instruction]:
        """The steps of some sums. Words that this sample has just made are read last, if need be after idle steps."""
        steps, ready = list[Instruction](), dict[str, int]()
        for total in totals:
            waits = {(x, age): ready[x] if x in own and not age else 0 for x, age in total.taps}
            order, to = sorted(waits, key=lambda tap: waits[tap]), lines[total.name]
            steps += [Instruction(output=to)] * max(waits[tap] - len(steps) - index for index, tap in enumerate(order))
            for stream, age in order:
                factor = total.taps[stream, age] << (0 if total.is_result else shift - total.shift)
                outside, last = None if age or stream in own else stream, (stream, age) == order[-1]
                line, age = lines.get(stream, 0), age * self.channels
                steps.append(Instruction(age, factor=factor, output=to, line=line, outside=outside, last=last))
            ready[total.name] = len(steps) - 1 + (0 if self.stores else self.latency)
        return steps

    def _with_stores(self, steps: list[Instruction]) -> list[Instruction]:
        """`steps`, with one more for each sum that is read again. Its store comes before the next sum is whole."""
        read = {one.line for one in steps if one.factor and not one.outside}
        done, waiting = list[Instruction](), dict[int, int]()  # the line of a whole sum, and when it can be stored

        def store(lines: Iterable[int]) -> None:
            for line in list(lines):
                done.extend([Instruction()] * (waiting.pop(line) - len(done)))
                done.append(Instruction(line=line, stores=True))

        for one in steps:
            store(x for x, due in waiting.items() if due <= len(done) or one.last or (x, 0) == (one.line, one.age))
            done.append(one)
            if one.last and one.output in read:
                waiting[one.output] = len(done) - 1 + self.latency
        store(waiting)
        return done

    def _spaced(self, steps: list[Instruction]) -> list[Instruction]:
        """`steps`, padded with idle ones so that the next word does not read a sum before it has been written."""
        written = {one.output: index + self.latency for index, one in enumerate(steps)}
        periods = (-((index - written[one.line]) // one.age) for index, one in enumerate(steps) if one.age)
        return [Instruction(output=steps[0].output)] * (max(periods, default=0) - len(steps)) + steps
