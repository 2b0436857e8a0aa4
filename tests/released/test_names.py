"""What released versions offer to programs: each module with its public names, and the calls that the manual shows."""

import importlib
import inspect
from pathlib import Path
from pkgutil import resolve_name

import pytest

from helpers import format4
from linphase.pipeline.target.devices import DEVICES

HERE = Path(__file__).parent
MODULES = {module: names for module, *names in map(str.split, (HERE / "modules.txt").read_text().splitlines())}
SIGNATURES = dict(line.split(" ", 1) for line in (HERE / "signatures.txt").read_text().splitlines())


@pytest.mark.parametrize("path", MODULES)
def test_a_released_module_still_imports_with_all_its_names(path):
    module = importlib.import_module(path)
    assert [name for name in MODULES[path] if not hasattr(module, name)] == []


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_documented_call_keeps_its_arguments(name):
    """In the record, `...` stands for a default that is not a literal. New arguments must be optional."""
    before = inspect.signature(eval(f"lambda {SIGNATURES[name][1:-1]}: None")).parameters
    now = inspect.signature(resolve_name(name)).parameters
    positional = [key for key, old in before.items() if old.kind != old.KEYWORD_ONLY]
    assert list(now)[: len(positional)] == positional
    for key, old in before.items():
        assert now[key].kind == old.kind
        assert now[key].default is not old.empty if old.default is ... else old.default in (old.empty, now[key].default)
    assert [key for key, new in now.items() if key not in before and new.default is new.empty] == []


def test_an_old_path_gives_the_same_objects_as_the_new():
    assert resolve_name("linphase.design.pipeline.ops") is resolve_name("linphase.pipeline.ops")
    assert resolve_name("linphase.cli.report:report_html") is resolve_name("linphase.report.pages:report_html")
    with pytest.raises(AttributeError, match="no attribute 'nothing'"):
        resolve_name("linphase.design.noise:nothing")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("linphase.design.spec.nothing")


@pytest.mark.parametrize(("index", "recorded"), [(1, (32, False, 7, 4, 24, 157)), (16, (256, True, 9, 4, 30, 201))])
def test_the_helpers_that_are_only_kept_for_others_give_what_they_gave(index, recorded):
    old, core = importlib.import_module("linphase.record.sidebands"), format4(index)
    spec, pipeline, before = core.spec, core.pipeline, core.estimate
    after = old.with_sidebands(before, spec, pipeline, DEVICES[spec.hardware.target], 5)
    assert recorded == (
        old.mark_depth(spec, pipeline),
        old.marks_in_luts(spec),
        old.owed_bits(old.mark_plans(spec)[0], pipeline),
        old.row_counters(spec).register_bits,
        old.sideband_cost(spec, pipeline, 5).register_bits,
        after.logic - before.logic,
    )
