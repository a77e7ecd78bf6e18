"""Made-up tables by age at entry and time in a state, and the direct summation of a claim's reserve on them."""

from math import exp, floor

AGES = range(50, 63)
INCAPACITY = {a: [round(10_000 * (0.6 * exp(-k * 40 / a) + 0.4 * exp(-k / 14))) for k in range(37)] for a in AGES}
PASSAGES = {a: [(a - 45) * k // 30 for k in range(36)] for a in AGES}
INVALIDITY = {a: [10_000 - (a * 5) * k - 3 * k * k for k in range(63 - a)] for a in AGES[:-1]}


def write(path, grid, period="month", figure="lx"):
    lines = [f"{age},{k},{x}" for age, row in grid.items() for k, x in enumerate(row)]
    path.write_text("\n".join([f"entry_age,{period},{figure}", *lines]))
    return path


def staying(row, periods, fractional="constant_force"):
    """The survivors after some periods, whole or not."""
    k = floor(periods + 1e-9)
    if (part := periods - k) < 1e-9:
        return row[k]
    if fractional == "constant_force":
        return row[k] * (row[k + 1] / row[k]) ** part
    if fractional == "udd":
        return row[k] + (row[k + 1] - row[k]) * part
    return 1 / ((1 - part) / row[k] + part / row[k + 1])


def invalidity_reserve(row, stay, left, interest):
    """1 a year, monthly in arrears from the entry, for the `left` years of cover."""
    dues = [k / 12 for k in range(1, 12 * len(row)) if stay + 1e-9 < k / 12 <= stay + left + 1e-9]
    return sum(staying(row, u) * (1 + interest) ** (stay - u) for u in dues) / staying(row, stay) / 12


def incapacity_reserve(row, stay, left, interest, franchise):
    """1 a year, monthly in arrears, to those still there once the month's exits have left."""
    months = [k for k in range(1, 37) if max(stay, franchise) + 1e-9 < k / 12 <= stay + left + 1e-9]
    return sum(row[k] * (1 + interest) ** (stay - k / 12) for k in months) / row[floor(12 * stay + 1e-9)] / 12


def waiting_reserve(incapacity, passages, invalidity, age, stay, left, interest):
    """The invalidity annuity of 1 a year that a life in incapacity, now aged `age`, may come to receive."""
    entered, total = floor(age - stay + 1e-9), 0
    for k in range(1, 37):
        if 1e-9 < (wait := k / 12 - stay) < left - 1e-9:
            moving = passages[entered][k - 1] + (incapacity[entered][36] if k == 36 else 0)
            annuity = invalidity_reserve(invalidity[floor(age + wait + 1e-9)], 0, left - wait, interest)
            total += moving * annuity * (1 + interest) ** -wait
    return total / incapacity[entered][floor(12 * stay + 1e-9)]
