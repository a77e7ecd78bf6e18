"""The calls that a shift writes into the formulas of a second-order basis. No user's formula can spell their names."""

# (start, end), in years from the valuation date: whether the payment or the move falls in that window.
IN_WINDOW = "@in_window"
# (shifted, before): a shifted probability, which stops at 1.
STOPPED_AT_1 = "@stopped_at_1"
# (shifted, before): a shifted probability or force, which stops at 0.
STOPPED_AT_0 = "@stopped_at_0"

SHIFT_CALLS = (IN_WINDOW, STOPPED_AT_0, STOPPED_AT_1)
