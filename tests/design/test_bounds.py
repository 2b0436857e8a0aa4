"""The bounds by which `auto` skips an architecture must lie under every core of that architecture."""

import pytest

from helpers import ARCHITECTURES, one_of_each, recorded
from linphase.design.architectures import registry
from linphase.design.bounds import Traits, least_area


def assert_bounded(result):
    """Returns whether `auto` would have asked for the bounds at all."""
    spec, module = result.spec, registry.ARCHITECTURES.get(result.architecture)
    if not module or spec.rate.changes or module.hopeless(spec) or result.shortcoming:
        return False
    products = module.fewest_multipliers(spec)
    assert products <= result.multipliers
    assert least_area(spec, products * spec.input_lanes, getattr(module, "TRAITS", Traits())) <= result.estimate.area
    return True


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize("first", range(4))
def test_no_seeded_core_gets_under_the_bounds_of_its_architecture(first):
    designs = (recorded(index, schedule=5) for index in range(first, 260, 4))
    assert sum(assert_bounded(one) for one in designs if not one.spec.rate.changes) >= 30


@pytest.mark.cases(quick=2)
@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_no_core_gets_under_its_bounds_when_area_is_minimised(architecture):
    result = one_of_each(architecture)
    specs = (result.spec.with_hardware(products="auto", minimize="area", clocks_per_sample=n) for n in (1, 8, 2000))
    needs_spare_clocks = architecture == "complement"
    assert [assert_bounded(result.changed(spec=spec)) for spec in specs] == [not needs_spare_clocks] * 2 + [True]
