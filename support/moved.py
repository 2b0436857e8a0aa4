"""Keeps every released module path importing, wherever its contents now live.

An old path gives the very module that took its place, so classes keep their identity. A package that has lost
anything calls `install` when it is imported.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

MOVED = {
    "cli.atomic": "support.atomic",
    "cli.diagram": "report.diagram",
    "cli.exploration": "api.exploration",
    "cli.export": "api.export",
    "cli.farm": "support.farm",
    "cli.folder": "api.folder",
    "cli.fpga": "api.fpga",
    "cli.fpga:FIGURES": "report.synthesis",
    "cli.plots": "report.plots",
    "cli.regress": "api.regress",
    "cli.report": "report.figures",
    "cli.report:render": "report.pages",
    "cli.report:report_html": "report.pages",
    "cli.samples": "files.samples",
    "cli.samples:filter_file": "api.filtering",
    "cli.samples:open_samples": "api.filtering",
    "cli.verification": "api.verification",
    "design.accumulators": "design.polynomial.accumulators",
    "design.analysis": "structure.analysis",
    "design.architectures.base:NO_SYMMETRY": "design.shortfall",
    "design.architectures.base:Shortfall": "design.shortfall",
    "design.architectures.base:best": "design.ranking",
    "design.architectures.base:figures": "design.ranking",
    "design.architectures.base:rank": "design.ranking",
    "design.architectures.base:refuse": "design.shortfall",
    "design.architectures.base:values_logic": "design.ranking",
    "design.architectures.time_reversed:noncausal": "design.architectures.time_reversed.given",
    "design.blocks": "structure.blocks",
    "design.errors": "support.errors",
    "design.graph": "structure.graph",
    "design.guard": "structure.guard",
    "design.linear": "structure.linear",
    "design.mask": "spec.mask",
    "design.nested": "structure.nodes",
    "design.noise": "structure.noise",
    "design.noise:peak_gain": "support.spectrum",
    "design.numbers": "files.numbers",
    "design.parallel": "support.parallel",
    "design.pipeline": "pipeline",
    "design.pipeline.cost:area": "pipeline.earlier",
    "design.pipeline.ops:LEAP_FROM": "pipeline.segments",
    "design.pipeline.ops:Pipeline": "pipeline.segments",
    "design.pipeline:LONGEST_CARRY": "pipeline.lower",
    "design.pipeline:area": "pipeline.earlier",
    "design.process": "support.process",
    "design.rates.assemble:Finish": "design.stages.build",
    "design.rates.fit": "design.stages.fit",
    "design.rates.links": "design.stages.links",
    "design.rational.starts:qmf_response": "spec.given",
    "design.record": "record.design",
    "design.recovery": "structure.recovery",
    "design.spec": "spec",
    "design.spec.model:Architecture": "spec.hardware",
    "design.spec.pins:BlockwisePins": "design.architectures.blockwise",
    "design.spec.pins:DirectPins": "design.architectures.direct",
    "design.spec.pins:FactoredPins": "design.architectures.factored",
    "design.spec.pins:Family": "design.iir.pins",
    "design.spec.pins:IfirPins": "design.architectures.ifir",
    "design.spec.pins:MAX_DEGREE": "design.limits",
    "design.spec.pins:MAX_ORDER": "design.limits",
    "design.spec.pins:MAX_POLES": "design.limits",
    "design.spec.pins:MAX_SECTION": "design.limits",
    "design.spec.pins:MAX_TERMS": "design.limits",
    "design.spec.pins:MaskingPins": "design.architectures.masking",
    "design.spec.pins:ModulatedPins": "design.architectures.modulated",
    "design.spec.pins:PiecewisePins": "design.polynomial.pins",
    "design.spec.pins:TimeReversedPins": "design.architectures.time_reversed.pins",
    "design.spec.pins:TruncatedIirPins": "design.architectures.truncated_iir.pins",
    "design.structure": "structure.nodes",
    "design.tapfiles": "files.taps",
    "design.text": "support.text",
    "design.traced": "spec.traced",
    "design.types": "support.types",
    "design.words": "support.words",
    "synth.counts:direct_form": "design.baseline",
    "synth:direct_form": "design.baseline",
}
"""From the old place to the new module, both without `linphase.` in front.

A package takes its modules with it. `module:name` is one name that left its module for another.
"""

_ROOT = "linphase."


def install() -> None:
    """Make the old paths importable. Calling it again does no harm."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
    for path in {_ROOT + old.partition(":")[0] for old in MOVED if ":" in old} & set(sys.modules):
        _forward_names(path, sys.modules[path])


def _new_path(path: str) -> str | None:
    """Where a whole module went, by itself or with a package around it."""
    parts = path.removeprefix(_ROOT).split(".")
    for end in range(len(parts), 0, -1):
        if new := MOVED.get(".".join(parts[:end])):
            return ".".join([_ROOT + new, *parts[end:]])
    return None


def _lost_names(path: str) -> dict[str, str]:
    prefix = f"{path.removeprefix(_ROOT)}:"
    return {old.removeprefix(prefix): _ROOT + new for old, new in MOVED.items() if old.startswith(prefix)}


def _forward_names(path: str, module: ModuleType) -> None:
    """Let `module` answer for the names that `path` has lost. Their new homes are imported only when asked for."""
    homes = vars(module).setdefault("_moved_names", {})
    homes.update(_lost_names(path))

    def lookup(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return getattr(import_module(homes[name]), name)

    vars(module)["__getattr__"] = lookup


class _Alias(Loader):
    """Puts the new module under the old path."""

    def __init__(self, new_path: str) -> None:
        self._new_path = new_path

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._new_path)
        _forward_names(module.__name__, sys.modules[module.__name__])


class _Forwarding(SourceFileLoader):
    """Loads a module that stayed where it was, but lost some names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _forward_names(self.name, module)


class _Finder(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not fullname.startswith(_ROOT):
            return None
        if new_path := _new_path(fullname):
            return ModuleSpec(fullname, _Alias(new_path))
        if _lost_names(fullname) and (spec := PathFinder.find_spec(fullname, path)) and spec.origin:
            spec.loader = _Forwarding(fullname, spec.origin)
            return spec
        return None
