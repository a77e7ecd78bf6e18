"""Valuing under scenarios. A scenario is a column of some tables, so a thousand of them cost one plan and one step.

- `tables.py` puts a set of scenarios in place of a basis's interest and series.
- `interval.py` writes the equations that carry lives, accounts and present values forwards together.
- `step.py` puts them in loops: the forward step.
- `carrying.py` runs it, with the scenarios of one policy side by side.

Whatever the forward step cannot take goes through the backward step, with a lane for each policy and scenario.
"""
