import pytest

import random_specs
from linphase.api import UnmetSpecError
from random_specs import KINDS, check_seeds

pytestmark = pytest.mark.usefixtures("quick")


@pytest.mark.cases(in_ci=2)
@pytest.mark.parametrize("architecture", KINDS)
def test_random_specs_give_right_cores_and_few_refusals(architecture):
    """The searches vary a little with the processor, so one spec in three may be refused, but no more."""
    first = list(KINDS).index(architecture)
    check_seeds(range(first, 3 * len(KINDS), len(KINDS)), least_met=2 / 3)


def test_that_check_fails_if_every_spec_is_refused(monkeypatch):
    def refuse(spec):
        raise UnmetSpecError("No. To get further, ask for less.")

    monkeypatch.setattr(random_specs, "design", refuse)
    with pytest.raises(AssertionError, match="only 0 of 3"):
        check_seeds(range(3), least_met=2 / 3)
