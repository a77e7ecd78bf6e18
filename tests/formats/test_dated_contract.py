"""A saved contract with dates, a premium above the tariff, and a conversion that restarted the clock."""

from pathlib import Path

from attrs import astuple
from builders import close

import lifemodel as lm


def test_a_contract_with_its_dates():
    """125 a year paid for savings of 100, with no interest. Six of them buy 10 a month for five years."""
    contract = lm.load(Path(__file__).parent / "format-1-dated" / "contract.toml")
    assert astuple(contract.at_issue.premiums) == close((100, 100, 100, 125))
    days = ["2022-12-31", "2026-01-30", "2026-01-31", "2026-02-27", "2026-02-28", "2031-01-30"]
    assert contract.reserve(days) == close([300, 600, 600, 600, 590, 10])
    assert contract.terms.other_birth_years == {"spouse": 1970}
