"""What the public calls take for a file, a date, a switch or a formula."""

import datetime
from pathlib import Path

from lifemodel.errors import within
from lifemodel.formula import Formula, as_formula
from lifemodel.model.fields import flag

Source = str | Path
Date = str | datetime.date


def switch(value: object, name: str) -> bool:
    with within(name):
        return flag(value)


def optional_formula(value: object, name: str) -> Formula | None:
    with within(name):
        return None if value is None else as_formula(value)
