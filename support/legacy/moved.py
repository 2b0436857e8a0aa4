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

from linphase.support.legacy.moved_names import MOVED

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
    return {old.removeprefix(prefix): new for old, new in MOVED.items() if old.startswith(prefix)}


def _forward_names(path: str, module: ModuleType) -> None:
    """Let `module` answer for the names that `path` has lost. Their new homes are imported only when asked for."""
    homes = vars(module).setdefault("_moved_names", {})
    homes.update(_lost_names(path))

    def lookup(name: str) -> object:
        if name in homes:
            home, _, renamed = homes[name].partition(":")
            return getattr(import_module(_ROOT + home) if home else module, renamed or name)
        if f"{module.__name__}.{name}".removeprefix(_ROOT) in MOVED:
            return import_module(f"{module.__name__}.{name}")
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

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
