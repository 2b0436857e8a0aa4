"""The warnings for a `design.json` that keeps some behaviour of an earlier version."""

from collections.abc import Iterator

from linphase.record import Design

_OLD = "This design.json is from an earlier linphase, and keeps its clocks"


def kept_faults(design: Design) -> Iterator[str]:
    if design.has_early_tlast and design.spec.rate.ratio < 1:
        yield (
            f"{_OLD} and so its old rule for TLAST: a packet's mark lands on the first output of the next. For a DMA "
            "engine, build again from the spec."
        )
    if design.programmable and not design.pipeline.keeps_input_open:
        yield (
            f"{_OLD}: it takes no input just after a reset, or beside a word that is no ratio. For a source that "
            "cannot wait, build again from the spec."
        )
