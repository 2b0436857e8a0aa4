"""A whole specification: the name, the response, the data format and the hardware's options."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, model_validator

from linphase.spec.drop_in import DropIn
from linphase.spec.given import SMALLEST_TOLERANCE, Bank, Window
from linphase.spec.hardware import MOST_LANES, Hardware
from linphase.spec.kinds import parse_response
from linphase.spec.names import check_name
from linphase.spec.origin import FirCompiler
from linphase.spec.ports import Ports
from linphase.spec.rate import Rate
from linphase.spec.reload import Reload
from linphase.spec.response import Crossover, Response
from linphase.spec.table import Table, Whole, whole
from linphase.spec.traced import TracedMask
from linphase.spec.tuner import Tuner
from linphase.support.errors import InputError
from linphase.support.legacy.renamed import SpecNames
from linphase.support.stopbands import passbands
from linphase.support.text import hertz
from linphase.support.types import Count, Rounding
from linphase.support.words import band_lanes, bus_bits, fewest_lanes, row_width

MOST_OUTPUT_BITS = 48
_Owner = TypeVar("_Owner")


class Data(Table):
    title: ClassVar[str] = "data"

    input_bits: Whole = whole(1, 32, 16)
    """The width of a signed input word. One bit stands for +1 or -1."""
    output_bits: Whole = whole(2, MOST_OUTPUT_BITS, 16)
    """The width of a signed output word, which has the same full scale as the input."""
    rounding: Rounding = "half-even"
    """How the output is rounded."""
    channels: Whole = whole(1, 1024, 1)
    """The signals that are interleaved on the one stream."""

    @property
    def word_bits(self) -> int:
        """The width of an input word inside the core. One bit stands for +1 or -1, which takes two."""
        return max(self.input_bits, 2)


@dataclass(frozen=True, eq=False)
class _Points(Generic[_Owner]):
    """The operating points of a spec, of which thousands take seconds to make. A copy of the `owner` needs its own."""

    owner: _Owner
    points: list[_Owner]


class Spec(Table, SpecNames):
    """A validated specification. Its attributes follow the tables and keys of the TOML file."""

    unsaid: ClassVar[tuple[str, ...]] = ("rate", "ports", "reload", "tuner", "drop_in", "fir_compiler")

    name: Annotated[str, AfterValidator(check_name)] = Field(description='a module name, such as "lowpass"')
    """The Verilog module. It defaults to the stem of the spec's file."""
    rate: Rate = Rate()
    response: Annotated[SerializeAsAny[Response], BeforeValidator(parse_response)] = Field(
        description="a [response] table with the filter's kind, edges and ripples"
    )
    data: Data = Data()
    hardware: Hardware = Field(default_factory=Hardware)
    ports: Ports = Ports()
    reload: Reload | None = Field(None, description="a [reload] table")
    tuner: Tuner | None = Field(None, description="a [tuner] table")
    drop_in: DropIn | None = Field(None, description="a [drop_in] table")
    fir_compiler: FirCompiler | None = Field(None, description="a [fir_compiler] table")

    @model_validator(mode="after")
    def _precision(self) -> Self:
        """Give a window with no tolerance the finest one that the output can show."""
        if isinstance(self.response, Window) and self.response.tolerance is None:
            tolerance = max(2.0 ** -max(self.data.output_bits, 8), SMALLEST_TOLERANCE)
            self.__dict__["response"] = self.response.model_copy(update={"tolerance": tolerance})
        return self

    @model_validator(mode="after")
    def _derive(self) -> Self:
        self.__dict__["rate"] = rate = self.rate.reduced(self.response.sample_rate)
        factors = {"upsampled_by": rate.interpolate, "downsampled_by": rate.decimate}
        self.__dict__["response"] = self.response.model_copy(update=factors)  # it may have been given ready made
        if self.tuner:
            if isinstance(self.response, Bank | Crossover):
                raise InputError(f"A {self.response.kind} core cannot have a tuner. Remove [tuner].")
            self.__dict__["tuner"] = self.tuner.placed(self._at_first.response, self._at_first.rate, self.data.channels)
        self._pace()
        if isinstance(self.response, Bank | Crossover) and (rate.changes or self.reload):
            table = "[reload]" if self.reload else "[rate]"
            raise InputError(f"A {self.response.kind} core has one rate and fixed taps. Remove {table}.")
        if self.response.exact_dc and self.response.mask().dc_gain is None:
            raise InputError("response.exact_dc needs a gain to keep to. Let the first band start at 0, or remove it.")
        self._check_output_lanes()
        if self.reload:
            self.__dict__["reload"] = self.reload.placed(rate, self.data.input_bits)
        if self.drop_in:
            self.__dict__["ports"] = self._ports_inside(self.drop_in)
        for point in self.operating_points():
            with point._naming_its_ratio():
                point._check_passband()
        return self

    @property
    def _at_first(self) -> Self:
        """The spec with the rates that the core has after a reset, which an `output_rate` may decide."""
        return self._at(self.rate.programmable.ratios[0], None) if self.rate.programmable else self

    def _pace(self) -> None:
        """Fill in the lanes and the clocks, at the ports and on the far side of any mixer."""
        self._pace_ports()
        if not (tuner := self.tuner):
            return
        inner = self.model_copy(update={"tuner": tuner.model_copy(update={"lanes": (self._filter_lanes, 1)})}).baseband
        outputs = inner.needed_output_lanes
        if not tuner.gives_iq:
            outputs = fewest_lanes(outputs / 2, self.output_channels)
        self.__dict__["tuner"] = tuner.model_copy(update={"lanes": (inner.input_lanes, outputs)})

    @property
    def _filter_lanes(self) -> int:
        """The fewest lanes that carry the words from a down-converter's mixer to its filter, or else the input's."""
        if not (self.tuner and self.tuner.is_down):
            return self.input_lanes
        words = self.input_lanes * self.output_channels // self.data.channels
        clocks = min(self.at(self.rate.ratios[index]).hardware.clocks_per_sample for index in self.rate.ends)
        if self.samples_a_transfer > 1 or self.rate.rises:
            return words
        suits = (n for n in range(1, words + 1) if words % n == 0 and n == fewest_lanes(n, self.output_channels))
        if (lanes := next(n for n in suits if n * clocks >= words)) > MOST_LANES:
            raise InputError(
                f"The tuner would give {lanes} words a clock, and {MOST_LANES} is the limit. Use fewer frequencies, or "
                "a faster clock."
            )
        return lanes

    @property
    def baseband(self) -> Self:
        """The spec of a converter's filter as a core by itself, on the I and Q words beside the mixer."""
        if not (tuner := self.tuner):
            return self
        data, hardware = self.data, self.hardware
        if tuner.is_down:
            data = data.model_copy(update={"channels": self.output_channels})
            transfers = self.input_lanes * self.output_channels // (self.data.channels * tuner.lanes[0])
            paced = {"lanes": tuner.lanes[0]}
            if transfers > 1 and (not hardware.clock or "clocks_per_sample" in hardware.model_fields_set):
                paced["clocks_per_sample"] = hardware.clocks_per_sample // transfers
            hardware = hardware.model_copy(update=paced)
        else:
            hardware = hardware.model_copy(update={"output_lanes": None})
        copy = self.model_copy(update={"tuner": None, "data": data, "hardware": hardware})
        copy._pace()
        return copy

    def _pace_ports(self) -> None:
        """Fill in the lanes and the clocks. All the ratios share the most lanes that any of them needs."""
        if not (choices := self.rate.programmable):
            self.__dict__["hardware"] = self.hardware.derived(self.response, self.data.channels, self.rate.ratio)
            self._check_delay()
            return
        if self.hardware.delay is not None:
            raise InputError("hardware.delay is for a core with one ratio. Give max_delay instead, or one ratio.")
        if (seconds := self.hardware.max_delay_seconds) is not None:
            choices = choices.model_copy(update={"most_seconds": seconds})
        ends = [self._at(ratio, None) for ratio in {min(choices.ratios), max(choices.ratios)}]
        lanes = max(one.input_lanes for one in ends)
        # The clocks are rounded down most for the smallest ratios.
        some = [*sorted(choices.ratios)[:64], max(choices.ratios)]
        outputs = max(self._at(ratio, lanes)._fewest_output_lanes for ratio in some)
        choices = choices.model_copy(update={"lanes": (lanes, outputs)})
        self.__dict__["rate"] = self.rate.model_copy(update={"programmable": choices})
        self.__dict__["hardware"] = self._at(choices.chosen, lanes).hardware

    def _check_output_lanes(self) -> None:
        needed, lanes, asked = self.needed_output_lanes, self.output_lanes, self.hardware.quote("output_lanes")
        if needed > MOST_LANES and self.response.band_count > 1:
            raise InputError(f"The bands would need {needed} lanes, and {MOST_LANES} is the limit. Use a faster clock.")
        if lanes > max(needed, MOST_LANES):
            raise InputError(f"{asked} would take {lanes} lanes, and {MOST_LANES} is the limit. Ask for fewer.")
        if self.rate.programmable and lanes > (most := max(needed, self.output_channels)):
            raise InputError(
                f"{asked} would put several samples into a transfer, and a change of ratio could leave one half full. "
                f"Give at most {most}."
            )

    def _ports_inside(self, drop_in: DropIn) -> Ports:
        """The ports of the filter inside a drop-in. Whatever AMD's ports cannot carry is refused."""
        if self.ports.model_copy(update={"controls": "streams"}).model_dump() != Ports().model_dump():
            raise InputError("[drop_in] gives the core all its ports. Remove [ports].")
        if self.tuner or self.response.band_count > 1 or (self.rate.programmable and self.reload):
            raise InputError("AMD's cores have no ports for a tuner, bands, or both ratios and taps. Remove [drop_in].")
        if min(self.data.input_bits - drop_in.unsigned_input, self.data.output_bits - drop_in.unsigned_output) < 2:
            raise InputError("The words of a drop-in have at least 2 bits besides an unused sign. Give more bits.")
        if (drop_in.counts_channels or drop_in.tag_bits) and self.turns[0] != self.turns[1]:
            raise InputError(
                "With TLAST or TUSER, a drop-in needs a lane for each path on both sides. Set output_lanes."
            )
        if drop_in.tag_bits:
            rows, rate = self.rate.ratio * self.input_lanes / self.output_lanes, self.rate
            is_late = rows >= 1 or rate.phase == rate.decimate - 1
            if rate.programmable or 1 not in rows.as_integer_ratio() or not is_late:
                raise InputError(
                    "A drop-in carries packets and a user's field only at a fixed whole ratio, with a decimator's last "
                    "phase. Remove drop_in.user_bits and drop_in.tlast, or import it without --drop-in."
                )
        return Ports(controls="levels") if self.rate.programmable else Ports()

    def _check_delay(self) -> None:
        """Refuse a `delay` that is not that of the middle of some taps, or that contradicts `max_delay`."""
        delay, most, steps = self.hardware.delay, self.hardware.max_delay, 2 * self.rate.interpolate
        if delay is None:
            return
        steps //= 2 if self.response.band_count > 1 else 1
        if abs(delay * steps - round(delay * steps)) > 1e-6:
            below, above = (f"{rounded(delay * steps) / steps:.12g}" for rounded in (math.floor, math.ceil))
            whole = "whole number" if steps == 1 else f"multiple of 1/{steps}"
            raise InputError(f"hardware.delay is {delay:g} samples, and must be a {whole}. Give {below} or {above}.")
        if most is not None and delay > most:
            raise InputError(f"hardware.delay is {delay:g} samples, and max_delay is {most:g}. Remove max_delay.")

    def _check_passband(self) -> None:
        edge, nyquist = self.highest_passed, self.output_rate / 2
        if self.rate.ratio < 1 and edge > (top := nyquist * (self.zone + 1)) * (1 + 1e-9):
            limit = "the end of its Nyquist zone at" if self.zone else "the output's Nyquist frequency of"
            raise InputError(
                f"The response passes frequencies up to {self.frequency(edge)}, beyond {limit} "
                f"{self.frequency(top)}. Lower the passband, or decimate by less."
            )

    @contextmanager
    def _naming_its_ratio(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self.rate.programmable:
                raise
            raise InputError(f"At the ratio {self.rate.programmable.chosen}: {error}") from None

    def at(self, ratio: int | None) -> Self:
        """The same spec at one ratio of its programmable rate. `None` is the ratio that it describes already."""
        choices = self.rate.programmable
        if ratio is None:
            return self
        if not choices:
            raise InputError(f"The core has no choice of ratios, so it cannot be set to {ratio}. Leave the ratio out.")
        if ratio not in choices.places:
            raise InputError(f"{ratio} is not a ratio of this core. Give one of {choices}.")
        return self._at(ratio, choices.lanes[0])

    def operating_points(self) -> Iterator[Self]:
        """The spec `at` each of its ratios, in their order. A fixed rate is a list of one."""
        if not self.rate.programmable:
            return iter([self])
        known: _Points[Self] | None = self.__dict__.get("_points")
        if not known or known.owner is not self:
            self.__dict__["_points"] = known = _Points(self, [*map(self.at, self.rate.ratios)])
        return iter(known.points)

    def _at(self, ratio: int, lanes: int | None) -> Self:
        rate, hardware = self.rate.at(ratio), self.hardware
        sample_rate = rate.output_rate / rate.ratio if rate.output_rate else self.response.sample_rate
        rates = {"sample_rate": sample_rate, "upsampled_by": rate.interpolate, "downsampled_by": rate.decimate}
        copy = self.model_copy(update={"rate": rate, "response": self.response.model_copy(update=rates)})
        with copy._naming_its_ratio():
            shared = hardware.model_copy(update={"lanes": lanes} if lanes else {})
            paced = shared.derived(copy.response, self.data.channels, rate.ratio)
        if rate.programmable and (seconds := rate.programmable.most_seconds) is not None:
            paced.__dict__["max_delay"] = float(f"{seconds * copy.response.sample_rate:.12g}")
        copy.__dict__["hardware"] = hardware.model_copy()
        copy.hardware.__dict__.update(paced.__dict__)  # what was not given is still not, and is derived again
        return copy

    def _as_given(self, table: dict[str, Any]) -> dict[str, Any]:
        """With a programmable rate, what differs from one ratio to the next is left out."""
        if self.rate.programmable:
            for key in {"lanes", "clocks_per_sample"} - self.hardware.model_fields_set:
                table["hardware"].pop(key, None)
            if (seconds := self.rate.programmable.most_seconds) is not None:
                table["hardware"]["max_delay"] = f"{seconds:.12g} s"
            if self.rate.output_rate:
                del table["response"]["sample_rate"]
        return table

    @property
    def output_rate(self) -> float:
        return self.response.filter_rate / self.rate.decimate

    @property
    def highest_passed(self) -> float:
        """The top of the highest passband, in the unit of the sample rate. Given taps have no edges, and give 0."""
        mask = self.response.mask()
        edges = [] if isinstance(mask, TracedMask) else [band.high for band in mask.bands if band.gain]
        return max(edges, default=0) * self.response.filter_rate / (2 * math.pi)

    @property
    def zone(self) -> int:
        """The Nyquist zone of the lower rate in which the passbands start, from 0. With a programmable rate it is 0."""
        if self.rate.programmable or not self.highest_passed:
            return 0
        zones = max(self.rate.interpolate, self.rate.decimate)
        return min(math.floor(self.passbands[0][0] * zones / math.pi + 1e-9), zones - 1)

    @property
    def passbands(self) -> list[tuple[float, float]]:
        """The edges of each passband, in radians a sample of the filter. Those of given taps are measured."""
        mask = self.response.mask()
        if isinstance(mask, TracedMask):
            return passbands(np.array(mask.taps))
        return [(band.low, band.high) for band in mask.bands if band.gain]

    def frequency(self, value: float) -> str:
        """A frequency as text for a message, in the unit of the sample rate."""
        return hertz(value) if self.response.in_hertz else f"{value:.7g}"

    @property
    def input_lanes(self) -> int:
        return self.hardware.lanes

    @property
    def source_clocks(self) -> float:
        """The clocks between input transfers at the spec's sample rate, which `clocks_per_sample` may be less than."""
        hardware, words = self.hardware, self.response.sample_rate * self.data.channels
        is_known = hardware.clock and (self.response.in_hertz or not hardware.mhz)
        return (hardware.clock or 0) * hardware.lanes / words if is_known else hardware.clocks_per_sample

    @property
    def samples_a_transfer(self) -> int:
        """The samples of each channel in one input transfer, or 1 if channels take turns."""
        return max(self.input_lanes // self.data.channels, 1)

    @property
    def carrier_rate(self) -> float:
        """The sample rate on the converter's side, at which a tuner mixes."""
        return self.output_rate if self.tuner and not self.tuner.is_down else self.response.sample_rate

    @property
    def carrier_samples(self) -> int:
        """The samples that a tuner mixes at once, which are those of a transfer on the converter's side."""
        is_up = self.tuner and not self.tuner.is_down
        return max(self.needed_output_lanes // self.output_channels, 1) if is_up else self.samples_a_transfer

    @property
    def turns(self) -> tuple[int, int]:
        """The input transfers, and the output transfers, that carry one sample of every channel."""
        return max(self.data.channels // self.input_lanes, 1), max(self.output_channels // self.output_lanes, 1)

    @property
    def output_channels(self) -> int:
        """The words of an output sample: each channel in turn, and each band or each receiver's I and Q of that."""
        inputs, outputs = self.word_group
        return self.data.channels // inputs * outputs

    @property
    def word_group(self) -> tuple[int, int]:
        """The words of an input sample that belong together, and the words of an output sample that come of them."""
        return self.tuner.word_group if self.tuner else (1, self.response.band_count)

    def words_called_for(self, words: Count) -> Count:
        """The words of output samples that so many of input samples call for, if the rate does not change.

        An I word counts as if its Q word had come too.
        """
        inputs, outputs = self.word_group
        return -(-words // inputs) * outputs

    @property
    def working_lanes(self) -> int:
        """The words that the arithmetic takes at once. A decimator may regroup its input into longer rows."""
        samples = self.samples_a_transfer
        return self.input_lanes * row_width(samples, self.rate.ratio) // samples

    @property
    def output_lanes(self) -> int:
        """The lanes of the output port: those that are needed, or a multiple of them if the spec asks for more."""
        needed, words = self.needed_output_lanes, self.output_channels
        if (asked := self.hardware.output_lanes or 1) <= needed:
            return needed
        return next(n for n in count(needed, needed) if n >= asked and n == fewest_lanes(n, words))

    @property
    def needed_output_lanes(self) -> int:
        """The fewest output lanes that keep up with the input, at every ratio."""
        if self.tuner:
            return self.tuner.lanes[1]
        return self.rate.programmable.lanes[1] if self.rate.programmable else self._fewest_output_lanes

    @property
    def _fewest_output_lanes(self) -> int:
        if (bands := self.response.band_count) > 1:
            return band_lanes(bands, self.input_lanes, self.data.channels, self.hardware.clocks_per_sample)
        words = self.rate.ratio * self.input_lanes / self.hardware.clocks_per_sample
        return fewest_lanes(words, self.data.channels) if self.rate.changes else self.input_lanes

    @property
    def has_converter_ports(self) -> bool:
        """Whether it asks for any of the ports that suit a converter and a register."""
        return self.hardware.output_lanes is not None or self.ports.controls == "levels" or self.ports.overflow

    @property
    def has_level_ports(self) -> bool:
        """Whether the module's controls are plain inputs. A drop-in keeps any levels inside."""
        return self.ports.controls == "levels" and not self.drop_in

    @property
    def has_output_ready(self) -> bool:
        """Whether the module's output has a TREADY. If not, each output is taken at once."""
        return self.drop_in.m_tready if self.drop_in else self.ports.ready

    @property
    def buses(self) -> tuple[int, int]:
        """The widths of `s_axis_tdata` and `m_axis_tdata`."""
        return bus_bits(self.data.input_bits) * self.input_lanes, bus_bits(self.data.output_bits) * self.output_lanes

    @property
    def port_bits(self) -> tuple[int, int]:
        """The bits of a word at the input port and at the output port. A drop-in may drop a sign, or add zeros."""
        data, ports = self.data, self.drop_in or DropIn()
        return data.input_bits - ports.unsigned_input, data.output_bits - ports.unsigned_output + ports.output_zeros

    @property
    def port_buses(self) -> tuple[int, int]:
        """`buses`, as the module has them."""
        return bus_bits(self.port_bits[0]) * self.input_lanes, bus_bits(self.port_bits[1]) * self.output_lanes

    @property
    def sidebands(self) -> dict[str, int]:
        """The optional signals of the input, and their widths."""
        return self._sidebands_for(self.data.channels)

    @property
    def stream_signals(self) -> tuple[dict[str, int], dict[str, int]]:
        """The widths of all that an input transfer carries, and an output transfer."""
        (inputs, outputs), sidebands = self.buses, self._sidebands_for(self.output_channels)
        return {"tdata": inputs} | self.sidebands, {"tdata": outputs} | sidebands

    def _sidebands_for(self, channels: int) -> dict[str, int]:
        widths = {"tlast": 1} if self.ports.last else {}
        return widths | ({"tid": max((channels - 1).bit_length(), 1)} if self.ports.channel else {})

    def band(self, index: int | None) -> Self:
        """The same spec, with the mask of one band of its crossover. `None` is the band that it describes already."""
        if index is None:
            return self
        if not isinstance(self.response, Crossover):
            raise InputError("The core is not a crossover, so it has no bands to choose from. Leave the band out.")
        if index not in range(count := self.response.band_count):
            raise InputError(f"{index} is not a band of this crossover. Give one from 0 to {count - 1}.")
        return self.with_response(chosen_band=index)

    def with_response(self, **changes: object) -> Self:
        """A copy with other values in `[response]`, which are not checked."""
        return self.model_copy(update={"response": self.response.model_copy(update=changes)})

    def with_one_channel(self) -> Self:
        """A copy with one channel, one lane and no clock, for working out values, which none of those can change."""
        hardware = self.hardware.model_copy(update={"clock": None, "lanes": 1})
        return self.model_copy(update={"data": self.data.model_copy(update={"channels": 1}), "hardware": hardware})

    def with_hardware(self, **changes: object) -> Self:
        """A copy with other values for keys of `[hardware]`. A change to `None` is no change."""
        given = {key: value for key, value in changes.items() if value is not None}
        copy = self.model_copy(update={"hardware": self.hardware.changed(**given)})
        copy._pace()
        copy._check_output_lanes()
        return copy
