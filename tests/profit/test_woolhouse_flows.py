"""Cash flows show a Woolhouse stream's real instalments, and the approximation's error apart."""

import numpy as np
import polars as pl
from builders import close

import lifemodel as lm

CLAIM = pl.DataFrame({"age": [80], "rente": 12_000, "state": "dépendant", "issue_date": "2012-01-01"})


def test_a_month_pays_one_instalment():
    book = lm.value("dependance", CLAIM, date="2027-01-01", frequency=12)
    flows = book.cash_flows
    alive = (1 - (2 * lm.table("TD88-90").q(95) + 0.035)) ** (np.arange(1, 13) / 12)
    assert flows["arrerage"][:12].to_list() == close(list(1000 * alive))
    error = flows["arrerage (Woolhouse)"]
    assert error[0] > 100
    assert error[1:12].to_list() == close([0] * 11)
    assert flows["benefits"].to_list() == close((flows["arrerage"] + error).to_list())


def test_whole_policy_years_keep_the_formula_s_own_figure():
    flows = lm.value("dependance", CLAIM, date="2027-01-01").cash_flows
    assert "arrerage (Woolhouse)" not in flows.columns
    assert flows["arrerage"][0] == close(12_000 * (11 / 24 + 13 / 24 * (1 - (2 * lm.table("TD88-90").q(95) + 0.035))))
