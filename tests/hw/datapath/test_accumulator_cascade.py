# amaranth: UnusedElaboratable=no
"""The accumulator cascade, as a golden model and as a circuit, against sums in Python's own integers."""

import numpy as np
import pytest
from stalling import streamed

from linphase.golden import run_block
from linphase.hw import AccumulatorCascade

X = np.random.default_rng(0).integers(-100, 128, 120)


def wrapped(value, bits):
    return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


@pytest.mark.parametrize("widths", [[8], [12, 12, 12], [14, 20, 9], [70, 10]], ids=str)
def test_it_is_cumulative_sums_that_wrap_around(widths):
    expected = X.astype(object)
    for bits in widths:
        expected = wrapped(exact := np.cumsum(expected), bits)
    assert not np.array_equal(expected, exact)
    core = AccumulatorCascade(input_bits=8, widths=widths)
    assert run_block(core.block, 8, X)[0].tolist() == streamed(core, X)[0][0] == expected.tolist()


@pytest.mark.parametrize(("pole", "stride"), [(-1, 1), (1, 3), (-1, 20)])
def test_the_pole_and_the_stride_hold_again_after_a_reset(pole, stride):
    expected = X.tolist()
    for _ in range(2):
        for n in range(stride, len(X)):
            expected[n] = wrapped(expected[n] + pole * expected[n - stride], 9)
    core = AccumulatorCascade(input_bits=8, widths=[9, 9], pole=pole, stride=stride)
    assert run_block(core.block, 8, X)[0].tolist() == streamed(core, X[:37], X)[1][0] == expected


@pytest.mark.parametrize("widths", [[8], [64] * 4], ids=str)
def test_it_takes_a_sample_a_clock_with_a_clock_for_each_accumulator(widths):
    core = AccumulatorCascade(input_bits=8, widths=widths)
    ((_, clocks),) = streamed(core, X[:20], stalls=0)
    assert (core.interval, core.latency, clocks) == (1, len(widths) + 3, [len(widths) + 3] * 20)


@pytest.mark.parametrize("wrong", [{"widths": []}, {"widths": [0]}, {"pole": 2}, {"stride": 0}], ids=str)
def test_bad_arguments_are_refused(wrong):
    with pytest.raises(ValueError, match=r"levels|bits|pole|stride"):
        AccumulatorCascade(**{"input_bits": 8, "widths": [8]} | wrong)
