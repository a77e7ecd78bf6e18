"""A transformation that a product offers under a name."""

from lifemodel.formula import Formula, as_formula
from lifemodel.model.fields import Checked, Named, checked, frozen_value, named, text


@frozen_value(kw_only=True)
class Preset(Checked):
    """Give new values to the inputs in `set`, take the `charge`, and balance the contract with `solve_for`.

    One that sets an account solves for nothing: the change is paid in or out.
    """

    set: Named[Formula] = checked(named(as_formula), ())
    solve_for: str = checked(text, "")
    charge: Formula = checked(as_formula, 0)
