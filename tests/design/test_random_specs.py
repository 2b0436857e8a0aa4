import pytest

from random_specs import check


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize("seed", range(27))
def test_a_random_spec_gives_a_right_core_or_a_clear_refusal(seed):
    assert check(seed) in ("met", "refused")
