from fractions import Fraction
from math import floor

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from linphase.golden.blocks import limbs

widths = st.sampled_from([2, 23, 24, 25, 48, 62, 63, 64, 65, 72, 73, 96, 130])


@st.composite
def words(draw):
    bits = draw(widths)
    low, high = -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
    return bits, [low, high, 0, -1, *draw(st.lists(st.integers(low, high), max_size=4))]


def pack(values, bits):
    return np.concatenate([limbs.digits(value, limbs.limbs_for(bits)) for value in values], axis=1)


def unpack(x):
    return [sum(int(limb) << limbs.LIMB * place for place, limb in enumerate(word)) for word in x[:, :, 0].T]


@settings(max_examples=400)
@given(words(), st.integers(-(2**100), 2**100), widths)
def test_products_wrap_like_pythons_integers(given_words, constant, total_bits):
    bits, values = given_words
    x = pack(values, bits)
    total = limbs.zeros(total_bits, x)
    limbs.add_product(total, limbs.as_factor(x, bits, total_bits), constant)
    half = 2 ** (total_bits - 1)
    assert unpack(limbs.wrap(total, total_bits)) == [(v * constant + half) % (2 * half) - half for v in values]


@settings(max_examples=600)
@given(words(), st.integers(-70, 140), st.sampled_from(["half-even", "half-up", "floor"]), widths)
def test_rounding_and_saturation_match_fractions(given_words, places, rounding, out_bits):
    bits, values = given_words
    if 0 < places < bits - 2:
        values += [sign * odd << places - 1 for sign in (1, -1) for odd in (1, 3)]  # ties
    rounder = {"half-even": round, "half-up": lambda v: floor(v + Fraction(1, 2)), "floor": floor}[rounding]
    limit = 2 ** (out_bits - 1)
    result = limbs.saturate(limbs.shift_right(pack(values, bits), bits, places, rounding), out_bits)
    assert unpack(result) == [min(max(rounder(v / Fraction(2) ** places), -limit), limit - 1) for v in values]
