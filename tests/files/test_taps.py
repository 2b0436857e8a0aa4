import numpy as np
import pytest
from scipy.signal import butter, remez

from helpers import amplitude, assert_follows_its_taps, benchmark
from linphase.api import InputError, design, export_taps, load, parse_spec

TAPS = [-3, 0, 19, 32, 19, 0, -3]


def taps_spec(path, **keys):
    return parse_spec({"response": {"kind": "taps", "file": path.name, **keys}}, folder=path.parent)


FILES = {
    "plain.coe": "; a half-band = short\nRADIX = 10; decimal\nCoefData =\n -3, -0, 19\n32,\n19, 0, -3; done, 7\n",
    "hex.coe": "radix=16;\ncoefficient_width=18;\ncoefdata=3FFFD,0,13,20,13,00000,FFFFD;",
    "binary.coe": "radix=2;\nCoefficient_Width = 7;\ncoefdata=1111101,0,10011,100000,10011,0,1111101;",
    "matlab.fcf": "% Length : 7\n% Coefficient Format: Decimal\n\n"
    "Numerator:\n-3\n0\n19\n32\n19\n0\n-3\n\nDenominator:\n1\n",
    "matlab.h": '#include "t.h"\n/* 7 taps {1, 2} */\nconst int BL = 7;\nconst int BN[1] = { 7 };\n'
    "const real32_T B[7] = {\n -3.0f, 0, 1.9e1F, // tap 2, 19\n"
    " 32, /* 5 */ 19, 0, -3,\n};\nstruct s { int n; };",
    "row.csv": "-3;0;19;32;19;0;-3\r\n",
    "column.csv": "# made today\ntap\n" + "".join(f"{tap:.18e}\n" for tap in TAPS),
    "commas.csv": "".join(f"{tap},0\n" for tap in TAPS),
    "indexed.txt": "n h\n" + "".join(f"{n} {tap}\n" for n, tap in enumerate(TAPS)),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_taps(tmp_path, name, encoding):
    (tmp_path / name).write_text(FILES[name], encoding=encoding)
    response = taps_spec(tmp_path / name).response
    assert (list(response.values), response.scaled_by) == (TAPS, 6)


@pytest.mark.parametrize(
    ("name", "write", "words"),
    [
        ("t.csv", lambda p: p.write_text("1\nnan\n1\n"), "Tap 1 is NaN"),
        ("t.csv", lambda p: p.write_text("0, 0, 0\n"), "every tap is zero"),
        ("t.csv", lambda p: p.write_text(""), "holds no taps"),
        ("t.csv", lambda p: p.write_text("1 2 3\n4 5 6\n7 8 9\n"), "3 arrays, variables or columns"),
        ("t.csv", lambda p: np.savetxt(p, butter(4, 0.2, output="sos")), "IIR filter .second-order sections"),
        ("t.npy", lambda p: np.save(p, butter(4, 0.2)), "IIR filter .a numerator and a denominator"),
        ("t.npy", lambda p: np.save(p, np.array([1j, 2])), "complex128"),
        (
            "t.fcf",
            lambda p: p.write_text("Numerator:\n1\n1\nDenominator:\n1\n-0.5\n"),
            "IIR filter .it has a Denominator",
        ),
        ("t.fcf", lambda p: p.write_text("SOS Matrix:\n1 2 1 1 0.5 0.2\n"), "IIR filter .an SOS Matrix"),
        (
            "t.h",
            lambda p: p.write_text("double NUM[2] = {1, 1};\ndouble DEN[2] = {1, 0.5};"),
            "IIR filter .the array DEN",
        ),
        ("t.coe", lambda p: p.write_text("radix=16;\ncoefdata=FF,01;"), "Set response.tap_bits"),
        (
            "t.coe",
            lambda p: p.write_text("radix=16;\ncoefficient_width=4;\ncoefdata=2F,01;"),
            '"2F" does not fit in 4 bits',
        ),
        ("t.coe", lambda p: p.write_text("radix=10;\ncoefdata=1,2x;"), '"2x" is not a number'),
        ("t.coe", lambda p: p.write_text("radix=10;\ncoefdata=1;\n2;\n3;"), "Part the taps with commas"),
    ],
)
def test_what_is_not_one_fir_filter_is_named(tmp_path, name, write, words):
    write(tmp_path / name)
    with pytest.raises(InputError, match=words):
        taps_spec(tmp_path / name)


@pytest.mark.benchmark
def test_equiripple_taps_shrink_to_a_third(tmp_path):
    taps = remez(217, [0, 0.025, 0.05, 1], [1, 0], weight=[1, 10], fs=2)
    (tmp_path / "t.coe").write_text("radix=10;\ncoefdata=" + ",\n".join(map(str, taps)) + ";")
    result = design(taps_spec(tmp_path / "t.coe", tolerance=1e-3))
    assert result.structure.multipliers <= 109 // 3
    assert np.abs(amplitude(result.taps, 0, 1, 20_000) - amplitude(taps, 0, 1, 20_000)).max() <= 1e-3


def test_integer_taps_are_scaled_and_the_report_says_so(tmp_path, command):
    (tmp_path / "t.csv").write_text(FILES["row.csv"])
    (tmp_path / "dut.toml").write_text('[response]\nkind = "taps"\nfile = "t.csv"\n')
    status, printed = command("build", tmp_path / "dut.toml", "-o", tmp_path, "-j", 1)
    (tmp_path / "t.csv").unlink()
    assert (status, (load(tmp_path).taps * 64).tolist()) == (0, TAPS)
    assert "scaled by 2^-6" in printed
    assert "scaled by 2^-6" in (tmp_path / "report.html").read_text()


def test_taps_with_no_symmetry_are_direct(tmp_path):
    np.save(tmp_path / "t.npy", taps := 0.3 * 0.7 ** np.arange(12))
    result = design(taps_spec(tmp_path / "t.npy"))
    assert (result.architecture, result.delay) == ("direct", 5.5)
    assert np.abs(amplitude(result.taps - taps, 0, 1)).max() <= 1e-4
    assert_follows_its_taps(result)


@pytest.mark.parametrize("suffix", [".coe", ".csv", ".npy"])
@pytest.mark.parametrize(("name", "architecture"), [("narrow_sliced", "piecewise"), ("reversed_6", "time-reversed")])
def test_an_export_reads_back_the_same(tmp_path, name, architecture, suffix):
    result = benchmark(name, architecture)
    export_taps(result, tmp_path / f"t{suffix}")
    assert np.array_equal(taps_spec(tmp_path / f"t{suffix}").response.taps, result.taps)
