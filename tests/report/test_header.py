import numpy as np
import pytest

from compiling import run_c
from helpers import RIPPLES, SMALL, spec_of
from linphase.api import build, design, parse_spec
from linphase.report.header import c_header, header_files

BAND = {"kind": "lowpass", "passband": "30%", "stopband": "50%", **RIPPLES}


def converter(sample_rate, rate, name="rx", ports=None, **tuner):
    tables = {"name": name, "response": BAND | ({"sample_rate": sample_rate} if sample_rate else {}), "rate": rate}
    return parse_spec(tables | {"data": {"channels": 2}, "ports": ports or {}, "tuner": {"frequency": 0.25} | tuner})


def printed(folder, spec, body, given=""):
    (folder / "core.h").write_text(c_header(spec))
    return run_c(folder, ["core.h"], body, given)


def showing(*expressions):
    return "".join(f'printf("%.17g\\n", (double)({one}));' for one in expressions)


@pytest.mark.parametrize(
    ("sample_rate", "rate", "bits", "is_whole"),
    [
        (122.88e6, {"decimate": 8}, 32, True),
        (125e6, {"decimate": [8, 5]}, 48, True),
        (2**20, {"decimate": 2}, 7, True),
        (1e8 / 3, {"interpolate": 5}, 27, False),
        (None, {"decimate": 2}, 2, False),
        (48000, {"interpolate": [6, 1000], "decimate": 4}, 40, True),
        (None, {"decimate": [200, 63], "output_rate": 48000}, 32, True),
        (44100, {"interpolate": [16, 9], "decimate": 8}, 32, False),
        (1e6, {"decimate": [4, 10], "interpolate": 2, "direction": "up"}, 33, True),
    ],
)
def test_the_conversions_equal_the_tuners_at_every_ratio(tmp_path, sample_rate, rate, bits, is_whole):
    tuner = {"phase_bits": bits, "phase": True} | ({"direction": rate.pop("direction")} if "direction" in rate else {})
    spec, random = converter(sample_rate, rate, **tuner), np.random.default_rng(bits)
    key = spec.rate.programmable and spec.rate.programmable.key
    tuners = {one: converter(sample_rate, rate | {key: [one]}, **tuner).tuner for one in rate[key]} if key else {}
    cases = []
    for ratio, own in (tuners or {0: spec.tuner}).items():
        ties = (random.integers(-(2**bits), 2**bits, 300) + 0.5) * own.step
        spread = random.uniform(-3, 3, 1000) * own.carrier_rate * 10.0 ** -random.integers(0, 4, 1000)
        ends = [0, 1, -1, 1e-300, 1e15, own.carrier_rate / 2, -own.carrier_rate / 2, own.carrier_rate]
        cases += [(ratio, own, float(one)) for one in [*ties, *np.nextafter(ties, 0), *spread, *ends]]

    at = ", ratio" if len({one.carrier_rate for one in tuners.values()}) > 1 else ""
    assert ("tuning_word_int" in c_header(spec)) == is_whole
    calls = [f"rx_tuning_word(f{at})", "rx_phase_offset(f)", f"rx_frequency(rx_tuning_word(f{at}){at})"]
    calls += [f"rx_tuning_word_int((int64_t)f{at})" if is_whole else "0"]
    body = f'unsigned ratio; double f; while (scanf("%u %lf", &ratio, &f) == 2) {{ {showing(*calls)} }}'
    results = printed(tmp_path, spec, body, "".join(f"{ratio} {f!r}\n" for ratio, _, f in cases))
    for (_, own, f), (word, offset, back, whole) in zip(cases, np.reshape(results, (-1, 4)).astype(float), strict=True):
        assert (word, offset, whole) == (own.word_for(f), own.offset_for(f), own.word_for(int(f)) * is_whole)
        assert (own.word_for(back), -0.5 <= back / own.carrier_rate < 0.5) == (word, True)


@pytest.mark.parametrize(
    ("bits", "phase", "expected"),
    [
        (12, True, "bc0a 2103"),
        (32, True, "bc9a7856 21436587"),
        (36, True, "bc9a785604 2143658709"),
        (20, False, "bc9a08"),
    ],
)
def test_the_offset_lies_above_the_word_each_in_whole_bytes(tmp_path, bits, phase, expected):
    cast, content = f"(uint{32 if bits <= 32 else 64}_t)", bytes.fromhex(expected)
    arguments = f"{cast}0x123456789ABC" + (f", {cast}0xCBA987654321" if phase else "")
    body = f"uint8_t bytes[RX_TUNE_BYTES]; rx_tune_bytes(bytes, {arguments});"
    body += 'for (int i = 0; i < RX_TUNE_BYTES; i++) printf("%02x", bytes[i]);'
    body += f'printf(" %llu", (unsigned long long)rx_tune_tdata({arguments}));' if len(content) <= 8 else ""
    results = printed(tmp_path, converter(1e6, {"decimate": 2}, phase_bits=bits, phase=phase), body)
    assert results == [content.hex(), *([str(int.from_bytes(content, "little"))] if len(content) <= 8 else [])]


@pytest.mark.parametrize(
    ("ratios", "listed", "options"),
    [
        ([40, *range(2, 40), 300], [*range(2, 41), 300], {"tunable": False}),
        ({"from": 4, "to": 15, "step": 3, "first": 7}, [4, 7, 10, 13], {"ports": {"controls": "levels"}}),
    ],
)
def test_the_constants_and_the_ratios_under_a_name_that_c_reserves(tmp_path, ratios, listed, options):
    spec = converter(8e6, {"decimate": ratios}, "switch", frequency=[1e6, -2e6], **options)
    wanted = {"INPUT_SAMPLE_WORDS": 2, "OUTPUT_SAMPLE_WORDS": 8, "OUTPUT_WORD_BYTES": 2, "INPUT_RATE": 8e6}
    wanted |= {"RECEIVERS": 2, "PHASE_BITS": 32, "RATIO_COUNT": len(listed), "RESET_RATIO": 40 if 40 in listed else 7}
    body = "const uint32_t words[] = SWITCH_RESET_WORDS;"
    body += showing(*(f"SWITCH_{key}" for key in wanted), "words[0]", "words[1]", "switch_output_rate(10)")
    body += f"for (uint32_t r = 0; r < 70000; r++) if (switch_is_ratio(r)) {showing('r')}"
    assert [*map(float, printed(tmp_path, spec, body))] == [*wanted.values(), 2**29, 3 * 2**30, 8e5, *listed]
    assert "tune_bytes" not in c_header(spec)


def test_a_build_has_a_header_only_if_it_has_a_control_and_spares_a_users_own(tmp_path):
    assert header_files(design(spec_of(SMALL, architecture="direct"))) == {}
    (tmp_path / "eq.h").write_text(taps := "const int h[] = {-3, 0, 3};")
    tables = {"response": {"kind": "taps", "file": "eq.h", "tolerance": 0}, "reload": {"tap_bits": 20, "length": 9}}
    result = build(parse_spec(tables, name="eq", folder=tmp_path), tmp_path)
    assert ((tmp_path / "eq.h").read_text(), "eq.h is not linphase's" in result.notes[-1]) == (taps, True)
    (tmp_path / "eq.h").write_text(c_header(result.design.spec))
    assert "eq.h" in build(result.design, tmp_path).files
    keys = ["WORDS", "LENGTH", "TAP_BITS", "FRACTION_BITS", "WORD_BYTES", "SYMMETRY", "AT_LOW_RATE"]
    values = run_c(tmp_path, ["eq.h"], showing(*(f"EQ_RELOAD_{key}" for key in keys)))
    assert [*map(int, values)] == [5, 9, 20, result.report["reload"]["fraction_bits"], 3, -1, 0]
