"""The serial divider that works out a variable CIC's gain correction, so that no table has to grow with the ratio."""

from pydantic import Field

from linphase.support.types import Frozen


class SerialDivider(Frozen):
    """Divides a floating-point number by the ratio, so many `times` over, at one bit of the quotient a clock.

    Its mantissa has `bits`, and starts as `first`. The result is the reciprocal of the CIC's gain: the exponent gives
    the CIC's shift, and the top bits of the mantissa give the weight that makes up the rest.
    """

    times: int = Field(ge=1, le=16)
    bits: int = Field(ge=2, le=96)
    first: int = Field(ge=1)

    def result(self, ratio: int) -> tuple[int, int]:
        """A mantissa with its top bit set, and the exponent for which it is `first * 2**exponent / ratio**times`."""
        mantissa, exponent = self.first, 0
        for _ in range(self.times):
            places = (-(-(ratio << self.bits - 1) // mantissa) - 1).bit_length()
            mantissa, exponent = (mantissa << places) // ratio, exponent + places
        return mantissa, exponent

    def most_exponent(self, largest: int) -> int:
        """A bound on the exponent at any ratio up to the `largest`."""
        return self.times * largest.bit_length() + self.bits + 1 - self.first.bit_length()

    def clocks(self, largest: int) -> int:
        """The most clocks that it takes: one for each bit of a quotient or of its leading zeros, and one to end it."""
        return self.times * (self.bits + 1) + self.most_exponent(largest)
