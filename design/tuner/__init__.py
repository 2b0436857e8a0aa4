"""Down- and up-converters: the choice of a mixer, and its joining to a filter that has been designed for it."""

from dataclasses import replace

from linphase.design.shortfall import Shortfall
from linphase.design.tuner.sizing import WORD, WORTH, Sizing
from linphase.pipeline.select import mixer_estimate
from linphase.record import Design
from linphase.record.checks import converter_fault, least_headroom
from linphase.record.design import setting_of
from linphase.spec import Spec
from linphase.structure.analysis.tuner import Budget
from linphase.structure.graph import Graph
from linphase.structure.tuner import MixerStage, tuner_of
from linphase.support.errors import UnmetSpecError

_CLOSE, _PRODUCT = 1.15, 150
"""A mixer with a gain of 1 is worth a filter of its own up to this much larger, and this area more for each rail."""


def spare_bits_to_try(spec: Spec) -> list[int]:
    """By how many bits to make the filter coarser inside: by as many as it is likely to bear, and if not, by fewer."""
    most = Sizing(spec).most_spare_bits
    return sorted({most, max(most - 1, 0), 0}, reverse=True)


def contenders(spec: Spec, spare_bits: int = 0) -> list[MixerStage]:
    """The mixers that are worth designing a filter for, the most promising first. Raises `Shortfall` if there is none.

    The gain of a CORDIC costs some filters a product, so a close rival that has no gain is tried too.
    """
    if spec.hardware.recovery:
        raise Shortfall("a flipped bit would stay in the oscillator's phase", "remove recovery or [tuner]")
    baseband, keys = spec.baseband, dict[MixerStage, tuple[float, ...]]()
    for mixer in dict.fromkeys(Sizing(spec, spare_bits).mixers()):
        keys[mixer] = _rank(spec, baseband, mixer)
    if not keys:
        method = tuner_of(spec).method
        cure = "lower spur_db, or use fewer bits" if method == "auto" else "remove tuner.method, or lower spur_db"
        raise Shortfall(f"no {'' if method == 'auto' else f'{method} '}mixer can serve it", cure)
    best, *others = sorted(keys, key=keys.__getitem__)
    most = _CLOSE * keys[best][-1] + _PRODUCT * baseband.needed_output_lanes
    rivals = [x for x in others if x.method.gain == 1 != best.method.gain and keys[x][:-1] <= keys[best][:-1]]
    return [best, *(one for one in rivals[:1] if keys[one][-1] <= most)]


def _rank(spec: Spec, baseband: Spec, mixer: MixerStage) -> tuple[float, ...]:
    """The sort key of a mixer by itself, with a guess at what the width of its words costs the filter."""
    (graph := Graph(mixer.output.bits)).add("output", mixer.output, graph.input)  # a filter that is never built
    setting = setting_of(spec, graph.finish(), mixer, baseband)
    words = WORTH[WORD] * (mixer.fraction_bits + mixer.headroom) * max(setting.lanes) / 2
    found = []
    for one in (setting, replace(setting, block_ram=False), replace(setting, products="shift-add")):
        try:
            figures = mixer_estimate(one)
        except UnmetSpecError:
            continue
        found.append(setting.constraints.key(replace(figures, area=round(figures.area + words))))
        if not any(setting.constraints.misses(figures)):
            break
    return min(found, default=(float("inf"),) * 4)


def with_mixer(spec: Spec, mixer: MixerStage, plain: Design) -> Design:
    """The converter for a spec, given a design for its `baseband`. Raises `Shortfall` if it breaks a promise."""
    if not tuner_of(spec).is_down:  # reloaded taps may have any gain, so they get room for twice full scale at least
        headroom = max(least_headroom(plain, spec, mixer), int(bool(spec.reload)))
        mixer = MixerStage.of(spec, mixer.method, mixer.fraction_bits, headroom)
    design = Design.model_validate(dict(plain) | {"format": 9, "spec": spec, "mixer": mixer})
    design.__dict__["baseband"] = plain
    if fault := plain.fault or converter_fault(design):
        raise Shortfall(f"with its mixer it fails, as {fault}", "lower spur_db")
    if mixer.spare_bits:
        budgets = zip(map(Budget, spec.operating_points()), design.filter_noise, strict=True)
        if any(budget.noise_floor(mixer, noise) > budget.quietest for budget, noise in budgets):
            raise Shortfall("its filter is too noisy for a weak signal", "raise spur_db")
    design.__dict__["fault"] = None
    return design
