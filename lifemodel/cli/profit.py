"""`lifemodel profit`: a profit test."""

import argparse
from typing import Any

from lifemodel.cli import arguments
from lifemodel.cli.output import add_format, show

_BRIEF = ("t", "in_force", "premiums", "benefits", "expenses", "interest", "closing_reserve", "cash_flow", "profit")


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser("profit", help="profit-test a contract on a second-order basis")
    arguments.add_contract(parser)
    arguments.add_projection(parser, required=True)
    arguments.add_hurdle(parser)
    parser.add_argument("--flows", action="store_true", help="also show each flow and the lives in each state")
    parser.add_argument("--in-force", action="store_true", help="show amounts per policy in force")
    parser.add_argument("--sensitivities", action="store_true", help="move interest, expenses and each transition")
    parser.add_argument("--target-npv", metavar="AMOUNT", help="find the premium that gives this NPV")
    parser.add_argument("--target-margin", metavar="RATE", help="find the premium that gives this profit margin")
    arguments.add_transformation(parser, required=False)
    add_format(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    test = arguments.profit_test(args, arguments.transformed(args))
    readable, margin = args.format == "table", test.profit_margin
    facts: dict[str, Any] = {"premium": test.contract.premium, "npv": test.npv}
    facts |= {"irr": test.irr_note} if readable else {"irr": test.irr, "irr_note": test.irr_note}
    facts["profit_margin"] = f"{margin:.2%}" if readable and margin is not None else margin
    facts |= {"payback": "never" if readable and test.payback is None else test.payback, "strain": test.strain}
    if test.contract.at_issue.premiums.gross:
        facts["fair_premium"] = test.fair_premium
    if args.target_npv:
        facts["premium_for_npv"] = test.premium_for(npv=arguments.number(args.target_npv, "--target-npv"))
    if args.target_margin:
        facts["premium_for_margin"] = test.premium_for(
            profit_margin=arguments.number(args.target_margin, "--target-margin")
        )
    table = test.table_in_force if args.in_force else test.table
    tables = {"table": table.select(_BRIEF) if readable and not args.flows else table, "margins": test.margins}
    if args.format == "csv":
        tables["table"] = table.hstack(test.margins.drop("t").rename(lambda name: f"margin: {name}"))
    if args.sensitivities:
        moved = {"sensitivities": test.sensitivities()}
        tables = moved if args.format == "csv" else tables | moved
    show(args, f"{test.contract.product.name}: profit test", facts, tables)
