"""Mortality experience: at each age, the lives observed for a year and their deaths."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from lifemodel.errors import within
from lifemodel.mortality import Experience
from lifemodel.sheets.fields import Field
from lifemodel.sheets.options import RECORD_OPTIONS, to_options

if TYPE_CHECKING:
    import polars as pl

# "Exposure" is left out: it usually means years lived, which is not the number of lives at the start.
_FIELDS = (
    Field("age", "number", ("x", "âge x", "âge atteint")),
    Field("lives", "number", ("effectif", "effectifs", "effectif initial", "têtes", "nombre de têtes", "vivants")),
    Field("deaths", "number", ("décès", "nombre de décès", "nb décès", "décès observés", "dx")),
)


def load_experience(source: "pl.DataFrame | str | Path", **options: Any) -> Experience:
    """Read `age`, `lives` and `deaths`. Options: `where`, and those of a policy file."""
    from lifemodel.sheets.sources import open_records

    checked = to_options(options, (*RECORD_OPTIONS, "where"))
    records = open_records(source, _FIELDS, checked)
    frame = records.whole([field.name for field in _FIELDS], checked.where)
    with within(records.name):
        return Experience(*(frame[field.name].to_numpy() for field in _FIELDS))
