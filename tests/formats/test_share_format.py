"""Shares of other flows, and `to` under `like`, in format 1. Add files to the folder; never rewrite one."""

from pathlib import Path

import lifemodel as lm

PRODUCT = Path(__file__).parent / "format-1-shares" / "product.toml"


def test_shares_come_to_plain_flows():
    flows = lm.product(PRODUCT).flows

    def pension(state, amount, **more):
        return lm.Stream(kind="benefit", state=state, timing="arrears", amount=amount, **more)

    assert flows["fee"] == lm.LumpSum(kind="collection", state=["both", "alone"], at=0, amount="0.02 * premium")
    assert flows["accident"].transition == ("both -> survivor", "alone -> none")
    assert str(flows["accident"].amount) == "0.1 * 500"
    assert flows["spouse"] == pension("survivor", "0.6 * 100")
    assert flows["certain_survivor"] == pension("survivor", "max(0, 100 - 0.6 * 100)", end=5)
    assert flows["certain_none"] == pension("none", 100, end=5)


def test_they_are_saved_as_they_were_written(tmp_path):
    lm.save(lm.product(PRODUCT), tmp_path / "saved.toml")
    assert lm.product(tmp_path / "saved.toml").as_block() == lm.product(PRODUCT).as_block()
