"""Arrays of two's complement words of any width, at NumPy's speed.

An array is shaped (limbs, samples, channels). Words of up to 64 bits take one limb and wrap as
`int64` does. Wider ones take limbs of 24 bits, lowest first, and only the top one is signed. The 40
spare bits let sums and products pile up, as plain array arithmetic, until `wrap` carries them.
"""

import numpy as np

from linphase.support.types import Ints, Rounding
from linphase.support.words import word_range

LIMB = 24
MOST_PRODUCTS = 128
"""How many times `add_product` may add to one array before it is wrapped."""

_MASK = (1 << LIMB) - 1


def limbs_for(bits: int) -> int:
    return 1 if bits <= 64 else -(-bits // LIMB)


def zeros(bits: int, like: Ints) -> Ints:
    return np.zeros((limbs_for(bits), *like.shape[1:]), dtype=np.int64)


def digits(value: int, count: int) -> Ints:
    """A constant as `count` limbs, shaped to combine with any array."""
    low = [value >> LIMB * place & _MASK for place in range(count - 1)]
    top = value >> LIMB * (count - 1)
    return np.array([*low, (top + (1 << 63)) % (1 << 64) - (1 << 63)], dtype=np.int64).reshape(-1, 1, 1)


def resize(x: Ints, count: int) -> Ints:
    """The words of `x` in `count` limbs, or as much of them as fits. The result may be `x` itself."""
    if count <= len(x):
        if count > 1 or len(x) == 1:
            return x[:count]
        return x[:1] + (x[1:2] << LIMB) + (x[2:3] << 2 * LIMB if len(x) > 2 else 0)
    return _carried(np.concatenate([x, np.zeros((count - len(x), *x.shape[1:]), dtype=np.int64)]))


def _carried(x: Ints) -> Ints:
    for place in range(len(x) - 1):
        x[place + 1] += x[place] >> LIMB
        x[place] &= _MASK
    return x


def wrap(x: Ints, bits: int) -> Ints:
    """Reduce words to `bits`, in place if they already have the limbs for that."""
    x = _carried(resize(x, limbs_for(bits)))
    spare = 64 - (bits - LIMB * (len(x) - 1))
    x[-1] <<= spare
    x[-1] >>= spare
    return x


def as_factor(x: Ints, bits: int, total_bits: int) -> Ints:
    """Words of `bits`, in the fewest limbs in which `add_product` can add them to words of `total_bits`."""
    return resize(x, 1 if total_bits <= 64 else -(-bits // LIMB))


def add_product(total: Ints, x: Ints, constant: int) -> None:
    """`total += x * constant`, where `x` comes from `as_factor` or is a sum of a few such arrays."""
    count = 1 if len(total) == 1 else constant.bit_length() // LIMB + 1
    for place, digit in enumerate(digits(constant, count).ravel()[: len(total)].tolist()):
        if digit:
            part = total[place : place + len(x)]
            part += x[: len(part)] if digit == 1 else x[: len(part)] * digit


def shift_right(x: Ints, bits: int, places: int, rounding: Rounding) -> Ints:
    """Words of `bits`, divided by `2**places` and rounded. They may gain limbs."""
    if places <= 0:
        total = zeros(bits - places, x)
        add_product(total, as_factor(x, bits, bits - places), 1 << -places)
        return _carried(total)
    room = max(bits, places + 1) + 1
    x = resize(x, limbs_for(room))
    if rounding != "floor":
        biased = x + digits(1 << places - 1, len(x))
        if rounding != "half-up":  # a tie goes up only where a bit says so: that of an odd quotient, or the sign
            deciding = _bit(x, places if rounding in ("half-even", "half-odd") else room - 1)
            is_inverted = rounding in ("half-odd", "half-from-zero")
            biased[0] += -1 if rounding == "half-down" else -deciding if is_inverted else deciding - 1
        x = biased
    if len(x) == 1:
        return x >> places
    dropped = -(-places // LIMB)
    return _carried(resize(_carried(x), len(x) + 1) << LIMB * dropped - places)[dropped:]


def _bit(x: Ints, place: int) -> Ints:
    limb = min(place // LIMB, len(x) - 1)
    return np.asarray(x[limb] >> place - LIMB * limb & 1)


def saturate(x: Ints, bits: int) -> Ints:
    """The words of `x`, saturated to `bits`."""
    low, high = word_range(bits)
    if len(x) == 1:
        return np.clip(x, low, high) if bits <= 64 else resize(x, limbs_for(bits))
    x = resize(x, max(len(x), limbs_for(bits), 3))
    wrapped = wrap(x.copy(), bits)
    fits = (resize(wrapped, len(x)) == x).all(axis=0)
    return np.where(fits, wrapped, np.where(x[-1] < 0, digits(low, len(wrapped)), digits(high, len(wrapped))))
