import itertools

import pytest

import lifemodel as lm

# A fund credited each 31 December, with a floor on death and lapses that follow the last rate.
FUND = """
model = "vie-rachat"
inputs = { term = {}, guaranteed = { default = 0.01 }, minimum = { default = 0 } }
reserve_held = "savings"

[accounts]
clock = "calendar"
savings = { opening = 0, next = "closing", invested = "savings + paid", earns = "assets" }
last_rate = { opening = "guaranteed", next = "rate" }

[formulas]
paid = "premium * period_length"
rate = "max((1 + guaranteed) ** period_length - 1, 0.85 * (growth(assets) - 1))"
closing = "(savings + paid) * (1 + rate)"
on_death = "max(closing, minimum)"
surrender_value = "0.98 * savings"

[flows]
premiums = { kind = "premium", state = "actif", timing = "advance", clock = "calendar" }
death = { kind = "benefit", role = "death", timing = "end_of_period", clock = "calendar", amount = "on_death" }
lapse = { kind = "benefit", role = "lapse", timing = "end_of_period", clock = "calendar", amount = "closing" }
maturity = { kind = "benefit", state = "actif", at = "term", amount = "savings" }

[transformations]
reduction = { set = { premium = 0 } }

[basis]
interest = "guaranteed"
series.assets = "(1 + guaranteed) ** t"
"""
MARKET = """
interest = 0.03
series.assets = { t = [0, 1, 2, 3, 4, 5, 6, 12], values = [1, 1.05, 1.02, 1.1, 1.13, 1.12, 1.2, 1.5] }
series.market = { t = [0, 2, 12], values = [0.02, 0.06, 0.06] }
expenses.running = { state = "actif", timing = "advance", clock = "calendar", amount = "20 + 0.002 * savings" }

[transitions]
"actif -> décédé" = { probability = 0.01, timing = "end_of_period", clock = "calendar" }
"actif -> rachat" = { probability = "0.04 + max(market - last_rate, 0)", timing = "end_of_period", clock = "calendar" }
"""
# Each year's participation buys more capital, on the tariff.
WITH_PROFIT = """
model = "vie-rachat"
inputs = { term = {}, capital = {} }
accounts.bonus = { opening = 0, next = "bonus + participation * reserve / price(bonus)", declared = true }
transformations.reduction = { set = { premium = 0 }, solve_for = "capital" }

[formulas]
participation = "max(0.85 * (growth(assets) - 1) - 0.01, 0) / 1.01"
surrender_value = "0.95 * reserve"

[flows]
premiums = { kind = "premium", state = "actif", timing = "advance" }
death = { kind = "benefit", role = "death", timing = "end_of_period", amount = "capital + bonus" }
lapse = { kind = "benefit", transition = "actif -> rachat", timing = "end_of_period", amount = "surrender_value" }
maturity = { kind = "benefit", state = "actif", at = "term", amount = "capital + bonus" }

[basis]
interest = 0.01
series.assets = "1.02 ** t"
transitions."actif -> décédé" = { probability = 0.02, timing = "end_of_period" }
"""
# One account at 3 % a year, to which tests add.
DEPOSIT = """
model = "vie"
inputs = { term = {} }
reserve_held = "savings"
accounts.savings = { opening = 0, next = "(savings + premium) * 1.03" }
flows.premiums = { kind = "premium", state = "actif", timing = "advance" }
flows.maturity = { kind = "benefit", state = "actif", at = "term", amount = "savings" }
basis.interest = 0.02
"""


@pytest.fixture
def toml(tmp_path):
    """Writes a file, and gives its path."""
    serial = itertools.count()

    def write(text):
        path = tmp_path / f"file{next(serial)}.toml"
        path.write_text("format = 1\n" + text, encoding="utf-8")
        return path

    return write


def _variants(toml, text):
    """The product itself, or one that extends it with more lines."""
    path = toml(text)
    return lambda more="": lm.product(toml(f'extends = "{path.name}"\n{more}') if more else path)


@pytest.fixture
def fund(toml):
    return _variants(toml, FUND)


@pytest.fixture
def with_profit(toml):
    return _variants(toml, WITH_PROFIT)


@pytest.fixture
def deposit(toml):
    return _variants(toml, DEPOSIT)


@pytest.fixture
def market(toml):
    return toml(MARKET)
