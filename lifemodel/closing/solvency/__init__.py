"""Solvency II, standard formula: life underwriting and SLT health.

rules        the regulation's numbers, and how losses add up to an SCR
shocks       the present values that give each shock's cost, at any date
losses       the question put to a book: each policy's losses today, and the book's in each future year
interest     the shocked curves, and the question that values a book on them
result       what users hold
"""
