"""What the public calls take for a file, a date or a switch."""

import datetime
from pathlib import Path

from lifemodel.errors import within
from lifemodel.model.fields import flag

Source = str | Path
Date = str | datetime.date


def switch(value: object, name: str) -> bool:
    with within(name):
        return flag(value)
