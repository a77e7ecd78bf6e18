"""The audit sheets: live formulas that rebuild our figures from the rates and amounts shown beside them."""
