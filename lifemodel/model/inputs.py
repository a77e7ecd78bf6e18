"""What a policy must state, or may."""

from typing import Any

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula import Formula, as_formula
from lifemodel.model.fields import Checked, checked, flag, frozen_value, number, text, texts


def _choices(value: Any) -> tuple[str, ...] | tuple[float, ...]:
    if not isinstance(value, list | tuple):
        raise LifemodelError(f'expected a list such as ["F", "M"] or [1, 12], got {value!r:.80}.')
    return texts(value) if any(isinstance(choice, str) for choice in value) else tuple(map(number, value))


@frozen_value(kw_only=True)
class Input(Checked):
    """Required unless it has a `default`. The default and the bounds may be formulas of other inputs."""

    default: Formula | str | None = None
    min: Formula | None = checked(as_formula, None)
    max: Formula | None = checked(as_formula, None)
    choices: tuple[str, ...] | tuple[float, ...] = checked(_choices, ())
    whole: bool = checked(flag, False)
    label: str = checked(text, "")

    def __attrs_post_init__(self) -> None:
        if self.words and (self.min or self.max or self.whole):
            raise LifemodelError("an input that is a choice of words has no 'min', 'max' or 'whole'.")
        if self.default is not None:
            with within("default"):
                default = choose(self.default, self.words, "choice") if self.words else as_formula(self.default)
            object.__setattr__(self, "default", default)

    @property
    def words(self) -> tuple[str, ...]:
        """The choices, when the input is a word and not a number."""
        return tuple(choice for choice in self.choices if isinstance(choice, str))
