"""The stages of a core with a programmable rate. At each ratio they make an ordinary structure.

Every stage has the same word lengths at all the ratios. A ratio selects only a CIC's factor and shift, a bank of
coefficients, or a gain. Each list here has an entry for every ratio, and an `index` is a ratio's place in them.
"""

import math
from abc import abstractmethod
from collections import defaultdict
from fractions import Fraction
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from linphase.spec.rate import stage_title
from linphase.structure.blocks import AUTO, Bits, Fir, IntegratorCascade, Level, Requantise, Sum, TermSum
from linphase.structure.graph import Graph, folded_terms
from linphase.structure.nodes import Stage, Structure
from linphase.structure.stages.cic import binomial, binomial_order, combs, pruned, pruned_combs, pruned_integrators
from linphase.structure.stages.divider import SerialDivider
from linphase.support.types import Extensible, Frozen

Factor = Annotated[int, Field(ge=1, le=1 << 16)]
Shift = Annotated[int, Field(ge=-AUTO, le=AUTO)]


class ProgrammableStage(Frozen):
    """One stage of the chain. `output` is the rounding that ends it."""

    input_bits: Bits
    output: Requantise

    def factors(self, index: int) -> tuple[int, int]:
        """By how much it interpolates and decimates."""
        return 1, 1

    def length(self, index: int) -> int:
        """The number of its taps."""
        return 1

    def with_output_bits(self, bits: int, finer: int = 0) -> Self:
        """A copy whose output has so many `bits`, and an LSB that is so many bits `finer`."""
        output = self.output.model_copy(update={"bits": bits, "shift": self.output.shift - finer})
        return self.model_copy(update={"output": output})

    def parts(self, index: int) -> tuple["ProgrammableStage", ...]:
        """The plain stages in series that it amounts to at one ratio."""
        return (self,)

    @abstractmethod
    def stage(self, index: int) -> Stage:
        """The stage as it is at one ratio."""

    @property
    def name(self) -> str:
        return "gain"

    @property
    def title(self) -> str:
        """The stage in words, such as "CIC ÷8 to 2048"."""
        words = [self.name]
        for sign, factors in zip("×÷", zip(*map(self.factors, range(len(self.lists[0]))), strict=True), strict=True):
            least, *others = sorted(set(factors))
            if others:
                words.append(f"{sign}{least} {'to' if others[1:] else 'or'} {others[-1]}")
            elif least > 1:
                words.append(f"{sign}{least}")
        return " ".join(words)

    @property
    def lists(self) -> list[tuple[int, ...]]:
        """All that a ratio selects."""
        return []


class VariableCic(ProgrammableStage, Extensible):
    """A CIC filter with a variable factor. A shift brings its gain to between a half and 1, so one pruning serves all.

    A decimator shifts its input up by `shifts`, and drops the low bits in `dropped` up to each integrator and each
    comb. `bits` is then the place of its top bit. An interpolator is exact, with the `bits` of each integrator, and
    shifts its output down by `shifts`, into a word with `headroom` more top bits than the output.

    If it `is_fractional`, it changes the rate by half of `by`, as `cic.py` explains. A decimator then also drops bits
    before its binomial FIR, between the integrators and the combs.
    """

    unsaid = ("headroom", "is_fractional")

    kind: Literal["cic"] = "cic"
    interpolates: bool
    order: int = Field(ge=1, le=16)
    bits: tuple[Bits, ...] = Field(min_length=1)
    dropped: tuple[Annotated[int, Field(ge=0, lt=AUTO)], ...] = ()
    by: tuple[Factor, ...]
    shifts: tuple[Shift, ...]
    headroom: int = Field(2, ge=2, le=32)
    is_fractional: bool = False

    @model_validator(mode="after")
    def _has_every_level(self) -> Self:
        steps = 2 * self.order + self.is_fractional
        if (len(self.bits), len(self.dropped)) != ((self.order, 0) if self.interpolates else (1, steps)):
            raise ValueError("the widths are not those of a CIC of this order")
        if self.dropped and (self.dropped[0] or sorted(self.dropped) != [*self.dropped] or min(self.shifts) < 0):
            raise ValueError("the pruning does not rise from 0, or a shift drops bits")
        return self

    @property
    def name(self) -> str:
        return "fractional CIC" if self.is_fractional else "CIC"

    @property
    def lists(self) -> list[tuple[int, ...]]:
        return [self.by, self.shifts]

    def factors(self, index: int) -> tuple[int, int]:
        by, opposite = self.by[index], 2 if self.is_fractional else 1
        return (by, opposite) if self.interpolates else (opposite, by)

    @property
    def smoothing(self) -> int:
        """The further factors `1 + z` of its response, by which the order of its binomial FIR exceeds its own."""
        return binomial_order(self.order) - self.order if self.is_fractional else 0

    def length(self, index: int) -> int:
        return self.order * (self.by[index] - 1) + self.smoothing + 1

    def gain(self, index: int) -> float:
        """Its gain at DC, from the input's LSB to the output's."""
        shift = -self.shifts[index] if self.interpolates else self.shifts[index] - self.dropped[-1]
        total = self.by[index] ** self.order << self.smoothing
        return math.ldexp(total / self.factors(index)[0], shift - self.output.shift)

    def reach(self, index: int) -> float:
        """Its greatest gain. The two phases of a fractional decimator's taps may have sums that differ by one."""
        is_uneven = self.is_fractional and not self.interpolates
        return self.gain(index) * (1 + self.by[index] ** -float(self.order) if is_uneven else 1)

    def with_output_bits(self, bits: int, finer: int = 0) -> Self:
        lost = max(self.output.bits + finer - bits, 0) if self.interpolates else 0
        return super().with_output_bits(bits, finer).model_copy(update={"headroom": self.headroom + lost})

    def aligning(self, index: int) -> Requantise:
        """The shift that the ratio selects."""
        unsaturated = self.output.bits + self.output.shift + self.headroom
        bits, sign = (unsaturated, 1) if self.interpolates else (self.bits[0], -1)
        return Requantise(bits=bits, shift=sign * self.shifts[index], rounding="floor", saturate=False)

    def stage(self, index: int, *, shifted: bool = True, factor: int = 0) -> Stage:
        """The stage at one ratio, or with another `factor`. Unless `shifted`, it lacks the shift and all beyond it."""
        up, down = self.factors(index)
        if self.interpolates:
            return self._interpolator(index if shifted else None, factor or up, down)
        return self._decimator(index if shifted else None, up, factor or down)

    def _interpolator(self, index: int | None, up: int, down: int) -> Stage:
        before, fast = Graph(self.input_bits), Graph(bits := self.input_bits + self.order)
        combs(before, [self.input_bits + 1 + level for level in range(self.order)])
        if self.is_fractional:
            binomial(body := fast, fast.input, self.order, bits := bits + binomial_order(self.order))
            fast = Graph(bits)
        levels = tuple(Level(bits=bits, fed=not level) for level, bits in enumerate(self.bits))
        (x,) = fast.add("integrators", IntegratorCascade(levels=levels), fast.input)
        if index is not None:
            fast.add("output", self.output, *fast.add("aligned", self.aligning(index), x))
        if not self.is_fractional:
            return Stage(role="sums", before=before.finish(), up=up, body=fast.finish())
        return Stage(role="sums", before=before.finish(), up=up, body=body.finish(), down=down, after=fast.finish())

    def _decimator(self, index: int | None, up: int, down: int) -> Stage:
        (top,), dropped, order = self.bits, self.dropped, self.order
        fast = Graph(top if index is None else self.input_bits)
        (x,) = (fast.input,) if index is None else fast.add("aligned", self.aligning(index), fast.input)
        x = pruned_integrators(fast, x, top, dropped)
        if self.is_fractional:
            x = pruned(fast, "pruned", x, top - dropped[order], dropped[order] - dropped[order - 1])
            dropped = dropped[: order - 1] + dropped[order:]
        after = Graph(x.bits)
        after.add("output", self.output, pruned_combs(after, top, dropped))
        if not self.is_fractional:
            return Stage(role="sums", body=fast.finish(), down=down, after=after.finish())
        binomial(body := Graph(x.bits), body.input, order, x.bits)
        return Stage(role="sums", before=fast.finish(), up=up, body=body.finish(), down=down, after=after.finish())


class Bank(Frozen):
    """One set of coefficients, and the change of rate that goes with it. A single tap is a bypass."""

    up: Factor = 1
    down: Factor = 1
    taps: tuple[int, ...] = Field(min_length=1)

    @property
    def bypasses(self) -> bool:
        return self.up == self.down == len(self.taps) == 1 and self.taps[0] > 0 and self.taps[0].bit_count() == 1


class BankedFir(ProgrammableStage):
    """An FIR filter with banks of coefficients, of which each ratio has `chosen` one. Its sum has `bits`."""

    kind: Literal["fir"] = "fir"
    role: Literal["fir", "half-band", "reloadable"]
    bits: Bits
    banks: tuple[Bank, ...] = Field(min_length=1)
    chosen: tuple[Annotated[int, Field(ge=0)], ...]

    @model_validator(mode="after")
    def _has_its_banks(self) -> Self:
        if set(self.chosen) != set(range(len(self.banks))) or not all(any(bank.taps) for bank in self.banks):
            raise ValueError("the banks that are chosen are not those that it has")
        return self

    @property
    def name(self) -> str:
        return stage_title(self.role)

    @property
    def lists(self) -> list[tuple[int, ...]]:
        return [self.chosen]

    def bank(self, index: int) -> Bank:
        return self.banks[self.chosen[index]]

    def factors(self, index: int) -> tuple[int, int]:
        return self.bank(index).up, self.bank(index).down

    def length(self, index: int) -> int:
        return len(self.bank(index).taps)

    def stage(self, index: int) -> Stage:
        body, bank = Graph(self.input_bits), self.bank(index)
        (y,) = body.add("taps", Fir(outputs=(TermSum(bits=self.bits, terms=folded_terms(bank.taps)),)), body.input)
        body.add("output", self.output, y)
        return Stage(role="bypass" if bank.bypasses else self.role, up=bank.up, body=body.finish(), down=bank.down)


class VariableGain(ProgrammableStage):
    """The gain correction after a variable CIC: one product of `bits`, by a weight that the ratio selects."""

    kind: Literal["gain"] = "gain"
    bits: Bits
    weights: tuple[Annotated[int, Field(ge=1)], ...]
    divider: SerialDivider | None = None
    """What works out the weight and the CIC's shift from the ratio, if no table holds them."""

    @property
    def lists(self) -> list[tuple[int, ...]]:
        return [self.weights]

    def stage(self, index: int) -> Stage:
        body = Graph(self.input_bits)
        (y,) = body.add("gain", Sum(bits=self.bits, weights=(self.weights[index],)), body.input)
        body.add("output", self.output, y)
        return Stage(role="gain", body=body.finish())


class Bypass(ProgrammableStage):
    """A rounding by itself, such as that which stands in for the filtering stages at a ratio of 1."""

    def stage(self, index: int) -> Stage:
        (body := Graph(self.input_bits)).add("output", self.output, body.input)
        return Stage(role="bypass", body=body.finish())


class HalfBandCascade(ProgrammableStage):
    """One half-band filter, which each ratio applies so many times in series, so that one datapath can do it all.

    Words are brought to the cascade's own by `entry`, and each sum of `bits` by `inner`. The stages take turns by the
    ruler sequence: counted from the fast end, stage s works on those fast samples whose number ends in a 1 and s zeros.
    A result can be used `latency` fast samples later. What that makes each stage wait is a delay in its taps.
    """

    kind: Literal["half-bands"] = "half-bands"
    interpolates: bool
    taps: tuple[int, ...]
    bits: Bits
    entry: Requantise
    inner: Requantise
    latency: int = Field(ge=1, le=64)
    counts: tuple[Annotated[int, Field(ge=0, le=16)], ...]

    @model_validator(mode="after")
    def _is_a_half_band(self) -> Self:
        odd, centre = {delay for delay, tap in enumerate(self.taps) if tap and delay % 2}, len(self.taps) // 2
        if odd != {centre} or self.taps != self.taps[::-1] or self.taps[centre].bit_count() != 1:
            raise ValueError("the taps are not those of a half-band filter")
        if max(self.counts, default=0) < 2 or self.entry.bits != self.inner.bits:
            raise ValueError("the cascade has under two stages, or its words differ in width")
        return self

    @property
    def name(self) -> str:
        return "shared half-bands"

    @property
    def lists(self) -> list[tuple[int, ...]]:
        return [self.counts]

    def factors(self, index: int) -> tuple[int, int]:
        return (1 << self.counts[index], 1) if self.interpolates else (1, 1 << self.counts[index])

    def lag(self, place: int) -> int:
        """The delay that waiting for turns adds to the stage at a `place`, in samples of its faster side."""
        if place == 0:
            return 1 + (self.latency if self.interpolates else 0)
        return -(-((1 << place - 1) + self.latency) >> place)

    def _half_band(self, lag: int) -> BankedFir:
        taps = (*[0] * lag, *self.taps, *[0] * lag)
        bank = Bank(up=2, taps=taps) if self.interpolates else Bank(down=2, taps=taps)
        words = {"input_bits": self.inner.bits, "bits": self.bits, "output": self.inner}
        return BankedFir.model_validate(
            words | {"role": "half-band", "banks": (bank,), "chosen": (0,) * len(self.counts)}
        )

    def parts(self, index: int) -> tuple[ProgrammableStage, ...]:
        lags = [*map(self.lag, range(count := self.counts[index]))]
        if lags and not self.interpolates:  # an output leaves half a slow sample before a further stage would take it
            lags[-1] += 2 * -(-(self.latency - (1 << count - 1)) >> count)
        stages = map(self._half_band, lags[::-1] if self.interpolates else lags)
        entry = Bypass(input_bits=self.input_bits, output=self.entry)
        return entry, *stages, Bypass(input_bits=self.inner.bits, output=self.output)

    def stage(self, index: int) -> Stage:
        """One of its half-bands, with its way in and without its lag."""
        (before := Graph(self.input_bits)).add("entry", self.entry, before.input)
        return self._half_band(0).stage(index).model_copy(update={"before": before.finish()})


def _is_reloadable(stage: ProgrammableStage) -> bool:
    return isinstance(stage, BankedFir) and stage.role == "reloadable"


class ProgrammableChain(Frozen):
    """The stages in the order in which samples pass them. A CIC, if there is one, is at the fast end.

    At the index `direct`, `passing` takes the place of every stage but a reloadable FIR. That is a rounding if the rate
    does not change. It is an FIR for the ratio that makes one sample of each transfer, which leaves no factor to share.
    """

    stages: tuple[
        Annotated[VariableCic | BankedFir | VariableGain | HalfBandCascade, Field(discriminator="kind")], ...
    ] = Field(min_length=1)
    is_bipolar: bool = False
    """Whether the input is one bit, which stands for +1 or -1 in a word of two."""
    direct: int | None = Field(None, ge=0)
    passing: Requantise | BankedFir | None = None

    @model_validator(mode="after")
    def _is_wired(self) -> Self:
        widths = [(one.output.bits, after.input_bits) for one, after in zip(self.stages, self.stages[1:], strict=False)]
        if len({len(own) for one in self.stages for own in one.lists}) > 1 or any(x != y for x, y in widths):
            raise ValueError("the stages differ in their numbers of ratios, or in the widths between them")
        ends = {index: one.interpolates for index, one in enumerate(self.stages) if isinstance(one, VariableCic)}
        if ends not in ({}, {0: False}, {len(self.stages) - 1: True}) or (self.direct is None) != (not self.passing):
            raise ValueError("a CIC is not at the fast end, or the direct path is not whole")
        return self

    @property
    def size(self) -> int:
        """The number of ratios."""
        return len(self.stages[0].lists[0])

    @property
    def filtering(self) -> list[int]:
        """The index of each ratio at which samples pass the stages."""
        return [index for index in range(self.size) if index != self.direct]

    @property
    def has_cascade(self) -> bool:
        return any(isinstance(one, HalfBandCascade) for one in self.stages)

    @property
    def divider(self) -> SerialDivider | None:
        return next((one.divider for one in self.stages if isinstance(one, VariableGain)), None)

    @property
    def extremes(self) -> list[int]:
        """The indices that stand for all: the least and the greatest CIC factor for each choice of the banks."""
        banks = [one.lists[0] for one in self.stages if isinstance(one, BankedFir | HalfBandCascade)]
        factors = next((one.by for one in self.stages if isinstance(one, VariableCic)), [1] * self.size)
        groups = defaultdict[object, list[int]](list)
        for index, chosen in enumerate(zip(*banks, strict=True)):
            groups[chosen, index == self.direct].append(index)
        return sorted({pick(own, key=factors.__getitem__) for own in groups.values() for pick in (min, max)})

    def working(self, index: int) -> tuple[ProgrammableStage, ...]:
        """The stages that samples pass at one ratio."""
        if not (self.passing and index == self.direct):
            return tuple(part for one in self.stages for part in one.parts(index))
        head, tail = ([one] if _is_reloadable(one) else [] for one in (self.stages[0], self.stages[-1]))
        return *head, self.direct_stage, *tail

    @property
    def direct_stage(self) -> ProgrammableStage:
        """`passing` as a stage."""
        if isinstance(self.passing, BankedFir):
            return self.passing
        assert self.passing
        first = next(one for one in self.stages if not _is_reloadable(one))
        return Bypass(input_bits=first.input_bits, output=self.passing)

    def at(self, index: int) -> Structure:
        """The structure at one ratio."""
        x = (graph := Graph(self.stages[0].input_bits)).input
        for number, one in enumerate(self.working(index), 1):
            (x,) = graph.add(f"stage{number}", one.stage(index), x)
        return graph.finish()

    def with_output_bits(self, bits: int, finer: int = 0) -> "ProgrammableChain":
        """A copy whose output saturates at another width, and may keep some `finer` bits."""
        (*others, last), passing = self.stages, self.passing
        if passing and not _is_reloadable(last):
            wider = self.direct_stage.with_output_bits(bits, finer)
            passing = wider if isinstance(wider, BankedFir) else wider.output
        return self.model_copy(update={"stages": (*others, last.with_output_bits(bits, finer)), "passing": passing})

    @property
    def runs_ahead(self) -> bool:
        """Whether a stage that may decimate comes before one that may interpolate, as in `Structure.runs_ahead`."""
        indices = self.extremes
        ups, downs = zip(*(np.max([*map(one.factors, indices)], axis=0) for one in self.stages), strict=True)
        return any(down > 1 and max(ups[place + 1 :], default=1) > 1 for place, down in enumerate(downs))

    def ratio(self, index: int) -> Fraction:
        """The outputs for each input at one ratio."""
        return math.prod((Fraction(*one.factors(index)) for one in self.working(index)), start=Fraction(1))

    def delay(self, index: int) -> float:
        """The delay at one ratio, in input samples."""
        delay, period = 0.0, 1.0
        for one in self.working(index):
            up, down = one.factors(index)
            delay, period = delay + (one.length(index) - 1) / 2 * period / up, period * down / up
        return delay
