"""Accounts: rolled forwards, then read by the backward step one period at a time.

- `path.py` rolls them, on the series of one basis.
- `declared.py` gives what a declared account reads of the tariff: the reserve, and its own price.
- `rolling.py` runs a step over the periods of that path, and starts the accounts again from a later date.
"""
