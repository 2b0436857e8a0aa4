import numpy as np
import pytest

from iq import WORDS, as_complex, filtered


@pytest.mark.parametrize("unit", [1, 32768], ids=["words", "fractions"])
@pytest.mark.parametrize(("shape", "dtype"), [((-1,), "complex64"), ((-1, 1), ">c16"), ((-1, 2), "complex128")])
def test_a_complex_array_keeps_its_shape_and_its_unit(core, command, shape, dtype, unit):
    words = np.concatenate([np.zeros((40_000, 2)), WORDS]).reshape(-1, 4 if shape == (-1, 2) else 2)
    np.save("x.npy", np.asfortranarray(as_complex(words).reshape(shape) / unit, dtype))
    assert command("run", core(channels=words.shape[1]), "x.npy", "y.npy")[0] == 0
    assert np.array_equal(np.load("y.npy") * unit, as_complex(filtered(words)).reshape(shape))


def test_a_unit_impulse_is_at_full_scale(core, command):
    np.save("x.npy", [-1j, 0, 0])
    assert command("run", core(channels=2), "x.npy", "y.npy")[0] == 0
    assert np.load("y.npy").tolist() == [-3j / 16, -10j / 16, -3j / 16]


@pytest.mark.parametrize(
    ("values", "channels", "words"),
    [
        ([1000.5j], 2, "round every value to a whole word"),
        ([0.5, complex(0, np.nan)], 2, "Sample 1 is NaN"),
        ([40_000j], 2, "outside the -32768 to 32767"),
        ([[0.5j] * 3], 2, "3 complex signal(s)"),
        ([0.5j], 1, "Set channels = 2"),
    ],
)
def test_a_complex_array_that_does_not_suit_is_refused(refusal, values, channels, words):
    np.save("x.npy", values)
    assert words in refusal("x.npy", "y.npy", channels)
