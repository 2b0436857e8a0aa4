import pytest

from helpers import NARROW, SMALL, changing, pinned_modulated, pinned_narrow, random_cascade, spec_of, yosys_counts
from linphase.api import count, design, parse_spec

DESIGNS = {
    "piecewise": lambda products: design(pinned_narrow(products=products)),
    "channels": lambda products: design(pinned_narrow({"channels": 20}, products=products)),
    "folded": lambda products: design(pinned_narrow(products=products, clocks_per_sample=4)),
    "semi-parallel": lambda products: design(
        spec_of(NARROW, architecture="direct", products=products, clocks_per_sample=40)
    ),
    "mac": lambda products: design(
        spec_of(SMALL, {"input_bits": 24}, architecture="direct", products=products, clocks_per_sample=99)
    ),
    "clocked": lambda products: design(pinned_narrow(products=products, clock="90 MHz", clocks_per_sample=1)),
    "reversed": lambda products: design(spec_of(SMALL, architecture="time-reversed", products=products)),
    "truncated": lambda products: design(spec_of(SMALL, architecture="truncated-iir", products=products)),
    "modulated": lambda products: design(pinned_modulated(products=products)),
    "direct": lambda products: design(spec_of(SMALL, architecture="direct", products=products)),
}


@pytest.mark.cases(in_ci=18)
@pytest.mark.parametrize("products", ["dsp", "auto", "shift-add"])
@pytest.mark.parametrize("name", DESIGNS)
def test_counts_are_the_cells_that_yosys_reads(tmp_path, name, products):
    result = DESIGNS[name](products)
    counts, cells = count(result), yosys_counts(result, tmp_path)
    assert {key: getattr(counts, key) for key in cells} == cells
    clocks = result.spec.hardware.clocks_per_sample
    if products != "auto":
        assert cells["physical_multipliers"] == (-(-counts.multipliers // clocks) if products == "dsp" else 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_counts_of_random_structures(tmp_path, seed):
    result = random_cascade(seed)[0]
    cells = yosys_counts(result, tmp_path)
    assert {key: getattr(count(result), key) for key in cells} == cells


@pytest.mark.slow
@pytest.mark.parametrize(
    ("up", "down", "channels", "lanes"),
    [(1, 1, 1, 1), (1, 1, 3, 1), (1, 4, 1, 1), (1, 2, 6, 2), (3, 1, 2, 1), (1, 4, 2, 4)],
)
def test_counts_include_the_optional_ports(tmp_path, up, down, channels, lanes):
    spec = changing(up, down, (0.2, 0.8), data={"channels": channels}, lanes=lanes, architecture="direct")
    plain, result = (
        design(parse_spec(spec.model_dump() | {"ports": {"last": on, "channel": on}})) for on in (False, True)
    )
    without, cells = yosys_counts(plain, tmp_path), yosys_counts(result, tmp_path)
    added = {key: getattr(count(result), key) - getattr(count(plain), key) for key in cells}
    assert added == {key: cells[key] - without[key] for key in cells}
    assert result.estimate.area > plain.estimate.area
