"""`products`, `show`, `new` and `check`: find a product, read it, start one, and try it."""

import argparse
import os
import re
from pathlib import Path
from typing import Any

import lifemodel as lm
from lifemodel.cli import arguments
from lifemodel.cli.output import add_format, show
from lifemodel.errors import LifemodelError
from lifemodel.files import saving
from lifemodel.files.atomic import write_text
from lifemodel.files.contracts import is_contract_file
from lifemodel.files.products import BASES
from lifemodel.files.toml import catalogue_names, label, locate, read_document


def register(commands: arguments.Commands) -> None:
    products = commands.add_parser("products", help="list the catalogue")
    shown = commands.add_parser("show", help="show a product's inputs, flows and basis")
    shown.add_argument("product", metavar="PRODUCT")
    new = commands.add_parser("new", help="start a product file, or a second-order basis, from the catalogue")
    new.add_argument("file", metavar="FILE")
    origin = new.add_mutually_exclusive_group()
    origin.add_argument("--from", dest="origin", default="mixte", metavar="PRODUCT", help="the product to copy")
    origin.add_argument("--basis", metavar="MODEL", help="copy the example second-order basis of this state model")
    check = commands.add_parser("check", help="check a product, a basis, a state model or a saved contract")
    check.add_argument("product", metavar="FILE")
    check.add_argument("inputs", nargs="*", metavar="NAME=VALUE", help="also price it for these inputs")
    for parser, run in ((products, _products), (shown, _show), (new, _new), (check, _check)):
        add_format(parser)
        parser.set_defaults(run=run)


def _required(product: lm.Product) -> list[str]:
    return [name for name, spec in product.inputs.items() if spec.default is None]


def _products(args: argparse.Namespace) -> None:
    import polars as pl

    products = {name: lm.product(name) for name in catalogue_names("products")}
    rows = [(name, ", ".join(_required(product)), product.description) for name, product in products.items()]
    show(
        args,
        "The catalogue",
        {},
        {"products": pl.DataFrame(rows, ["product", "required inputs", "description"], orient="row")},
    )


def _show(args: argparse.Namespace) -> None:
    import polars as pl

    def table(heading: str, entries: dict[str, Any], rest: str = "terms") -> "pl.DataFrame":
        def text(entry: Any) -> str:
            if not isinstance(entry, dict):
                return ", ".join(map(str, entry)) if isinstance(entry, list) else str(entry)
            return "; ".join(f"{key} = {text(value)}" for key, value in entry.items() if key != "rates")

        return pl.DataFrame(
            {heading: list(entries), rest: [text(entry) for entry in entries.values()]},
            dict.fromkeys([heading, rest], pl.String),
        )

    product = lm.product(args.product)
    data = saving.to_data(product)
    keys = ("default", "min", "max", "choices", "label")
    inputs = [
        (name, *(str(spec.get(key, "required" * (key == "default"))) for key in keys))
        for name, spec in data["inputs"].items()
    ]
    tables = {
        "inputs": pl.DataFrame(inputs, ["input", *keys], orient="row"),
        "flows": table("flow", data["flows"]),
        "formulas": table("name", data.get("formulas", {}), "formula"),
        "transformations": table("preset", data.get("transformations", {})),
        "transitions": table("transition", data["basis"].pop("transitions", {})),
        "basis": table("key", data["basis"], "value"),
    }
    facts = {"description": product.description, "states": product.model.states, "contractual reserve": product.reserve}
    show(args, product.name, facts, {name: rows for name, rows in tables.items() if rows.height})


def _new(args: argparse.Namespace) -> None:
    if os.path.lexists(args.file):
        raise LifemodelError(f"{args.file} exists already. Choose another name, or remove it first.")
    if args.basis:
        text = locate(args.basis, "states", "second-order basis", None, BASES).read_text(encoding="utf-8")
    else:
        product, path = lm.product(args.origin), locate(args.origin, "products", "product", None)
        text = path.read_text(encoding="utf-8") if label(path) == path.stem else ""
        # A file that leans on another, or on paths beside it, is written out whole.
        if not text or "extends" in read_document(path):
            text = "".join(re.findall(r"(?m)^#.*\n", text.partition("format")[0])) + saving.toml_text(
                saving.to_data(product)
            )
    write_text(args.file, text)
    show(args, f"Wrote {args.file}", {}, {})


def _check(args: argparse.Namespace) -> None:
    keys = read_document(Path(args.product)) if os.path.isfile(args.product) else {"flows": None}
    if args.inputs or is_contract_file(args.product):
        contract = arguments.contract(args)
        show(
            args,
            f"{args.product} is sound",
            {"product": contract.product.name, "premium": contract.premium} | _doubts(contract.product),
            {},
        )
    elif "states" in keys:
        show(args, f"{args.product} is a sound state model", {"states": lm.state_model(args.product).states}, {})
    elif "interest" in keys and "flows" not in keys:
        facts = {
            "transitions": list(lm.basis(args.product).transitions),
            "note": "Its formulas are checked with a product.",
        }
        show(args, f"{args.product} reads as a second-order basis", facts, {})
    else:
        product = lm.product(args.product)
        facts = {"required inputs": _required(product), "flows": list(product.flows)} | _doubts(product)
        show(args, f"{args.product} is a sound product: {product.name}", facts, {})


def _doubts(product: lm.Product) -> dict[str, Any]:
    """What is allowed, but may not be meant."""
    found = {
        "transitions at rate zero": [
            name for name in product.model.transitions if name not in product.basis.transitions
        ],
        "inputs that nothing reads": product.unused_inputs(),
        "cover": "" if "term" in product.inputs else "for life, as there is no input named term",
    }
    return {name: doubt for name, doubt in found.items() if doubt}
