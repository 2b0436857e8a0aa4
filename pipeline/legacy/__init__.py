"""The scheduler for `design.json` files of schedules 1 to 4, which hold the number of a rule and no schedule.

Such a file must keep its clocks, so its pipeline is worked out as it was when the file was written. This package holds
what only that needs, and uses today's lowering for the rest. Before a change to shared code would retime one of the
designs in `tests/released`, move the old behaviour here. Only `record/design.py` imports it.
"""

from linphase.pipeline import select
from linphase.pipeline.ir.segments import Pipeline
from linphase.pipeline.legacy import schedules_1_2, schedules_3_4
from linphase.pipeline.legacy.chains import stage_estimates
from linphase.pipeline.legacy.model import ReleasedSetting, released
from linphase.pipeline.setting import Constraints, Setting
from linphase.structure.nodes import Structure
from linphase.support.types import Products

__all__ = ["REVISION", "best", "released", "schedule", "scheduled", "stage_estimates"]

REVISION = 5
"""The `schedule` of every file that stores its pipeline. Lower numbers are this package's."""


def best(setting: Setting) -> Pipeline:
    """The pipeline that the revision of a `released` setting gave."""
    if isinstance(setting, ReleasedSetting) and setting.revision < 3 and setting.is_plain:
        return schedules_1_2.best(setting)
    return schedules_3_4.best(setting)


def scheduled(setting: Setting, revision: int = REVISION) -> Pipeline:
    """The pipeline of a setting by any revision, for programs that name one."""
    return best(released(setting, revision)) if revision < REVISION else select.best(setting)


def schedule(
    structure: Structure,
    *,
    channels: int = 1,
    products: Products = "auto",
    clocks: int = 1,
    revision: int = REVISION,
    constraints: Constraints | None = None,
) -> Pipeline:
    """`scheduled`, from the fields of a setting."""
    return scheduled(Setting(structure, channels, products, clocks, constraints or Constraints()), revision)
