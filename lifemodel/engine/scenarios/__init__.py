"""Valuing under scenarios. A scenario is a column of some tables, so a thousand of them cost one plan and one step.

- `tables.py` puts a set of scenarios in place of a basis's interest and series.
- `step.py` generates the forward step, which carries lives, accounts and present values together.
- `carrying.py` runs it, with the scenarios of one policy side by side.

Whatever the forward step cannot take goes through the backward step, with a lane for each policy and scenario.
"""
