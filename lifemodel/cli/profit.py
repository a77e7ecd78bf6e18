"""`lifemodel profit`: a profit test."""

import argparse
from typing import Any

import lifemodel as lm
from lifemodel.cli import arguments, scenario_flags
from lifemodel.cli.output import add_format, beside_margins, show, tell
from lifemodel.economy import Scenarios
from lifemodel.errors import LifemodelError

_BRIEF = ("t", "in_force", "premiums", "benefits", "expenses", "interest", "closing_reserve", "cash_flow", "profit")


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser("profit", help="profit-test a contract on a second-order basis")
    arguments.add_contract(parser)
    arguments.add_projection(parser, required=True)
    arguments.add_hurdle(parser)
    arguments.add_reserve_held(parser)
    parser.add_argument("--flows", action="store_true", help="also show each flow and the lives in each state")
    parser.add_argument("--in-force", action="store_true", help="show amounts per policy in force")
    parser.add_argument("--sensitivities", action="store_true", help="move interest, expenses and each transition")
    parser.add_argument("--target-npv", metavar="AMOUNT", help="find the premium that gives this NPV")
    parser.add_argument("--target-margin", metavar="RATE", help="find the premium that gives this profit margin")
    parser.add_argument("--target-irr", metavar="RATE", help="find the premium that gives this rate of return")
    parser.add_argument(
        "--target-input", metavar="NAME", help="find this input, such as a loading, and not the premium"
    )
    arguments.add_transformation(parser, required=False)
    scenario_flags.add_scenarios(parser)
    add_format(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if paths := scenario_flags.scenarios_of(args):
        _under_scenarios(args, paths)
        return
    test = arguments.profit_test(args, arguments.transformed(args))
    for note in test.notes:
        tell(args, f"note: {note}")
    facts = _measures(test, for_a_reader=args.format == "table") | _target_premiums(args, test)
    table = test.table_in_force if args.in_force else test.table
    if args.format == "csv":
        # CSV holds one table.
        tables = {"table": test.sensitivities() if args.sensitivities else beside_margins(table, test.margins)}
    else:
        if args.format == "table" and not args.flows:
            table = table.select(_BRIEF)
        tables = {"table": table, "margins": test.margins}
        if args.sensitivities:
            tables["sensitivities"] = test.sensitivities()
    show(args, f"{test.contract.product.name}: profit test", facts, tables)


def _under_scenarios(args: argparse.Namespace, paths: Scenarios) -> None:
    for name in ("in_force", "sensitivities", "target_npv", "target_margin"):
        if getattr(args, name):
            raise LifemodelError(f"--{name.replace('_', '-')} cannot be combined with --scenarios.")
    test = scenario_flags.profit_test(args, arguments.transformed(args), paths)
    for note in test.notes:
        tell(args, f"note: {note}")
    facts: dict[str, Any] = {"scenarios": len(paths)}
    facts |= {name: getattr(test, name) for name in ("npv", "standard_error", "time_value", "loss_probability")}
    if args.format == "table":
        table = test.table if args.flows else test.table.select(_BRIEF)
        tables = {"discounted profits so far": test.percentiles, "means": table, "mean margins": test.margins}
    else:
        tables = {name: getattr(test, name) for name in ("by_scenario", "percentiles", "table", "margins")}
    show(args, f"{test.contract.product.name}: profit test", facts, tables)


def _measures(test: lm.ProfitTest, for_a_reader: bool) -> dict[str, Any]:
    facts: dict[str, Any] = {"premium": test.contract.premium, "npv": test.npv}
    if test.contract.terms.origin:
        # The fair premium is one at issue, and a conversion's own premium came out of the reserve.
        facts["premium"] = test.contract.at_issue.premiums.gross
    if for_a_reader:
        facts["irr"] = test.irr_note
        facts["profit_margin"] = None if test.profit_margin is None else f"{test.profit_margin:.2%}"
        facts["payback"] = "never" if test.payback is None else test.payback
    else:
        facts |= {name: getattr(test, name) for name in ("irr", "irr_note", "profit_margin", "payback")}
    facts["strain"] = test.strain
    if test.contract.at_issue.premiums.gross:
        facts["fair_premium"] = test.fair_premium
    return facts


def _target_premiums(args: argparse.Namespace, test: lm.ProfitTest) -> dict[str, Any]:
    if args.target_input:
        return _target_input(args, test)
    premiums = {}
    gap = arguments.given(args, "premium_gap")
    if args.target_npv:
        npv = arguments.number(args.target_npv, "--target-npv")
        premiums["premium_for_npv"] = test.premium_for(npv=npv, **gap)
    if args.target_margin:
        margin = arguments.number(args.target_margin, "--target-margin")
        premiums["premium_for_margin"] = test.premium_for(profit_margin=margin, **gap)
    if args.target_irr:
        premiums["premium_for_irr"] = test.solve("premium", irr=arguments.number(args.target_irr, "--target-irr"))
    return premiums


def _target_input(args: argparse.Namespace, test: lm.ProfitTest) -> dict[str, Any]:
    found = {}
    for flag, measure in (("npv", "npv"), ("margin", "profit_margin"), ("irr", "irr")):
        if text := getattr(args, f"target_{flag}"):
            target = {measure: arguments.number(text, f"--target-{flag}")}
            found[f"{args.target_input}_for_{flag}"] = test.solve(args.target_input, **target)
    if not found:
        raise lm.LifemodelError("--target-input needs a target: --target-npv, --target-margin or --target-irr.")
    return found
