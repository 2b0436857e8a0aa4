"""A long Gaussian smoothing filter from a few exponential pieces, after Boudreaux and Parks."""

import numpy as np
from scipy.signal.windows import gaussian

from linphase import api

TAPS = gaussian(801, 130) / gaussian(801, 130).sum()

if __name__ == "__main__":
    for pieces in (4, 8, 16):
        fit = api.fit_piecewise_exponential(TAPS, pieces)
        core = api.from_truncated(fit, name="thinned")
        miss = np.abs(np.fft.rfft(core.taps - TAPS, 1 << 15)).max()
        print(f"{pieces} pieces: {core.multipliers} multipliers for {len(TAPS)} taps, within {miss:.1e} of their gain.")
