"""A product file as a user would write it, whose premium can be worked out in the head."""

TEXT = """\
format = 1
name = "Décès et épargne"
model = "vie-rachat"

[inputs]
term = { min = 1 }
capital = { label = "Capital assuré" }
part = { default = 0.5 }

[formulas]
surrender_value = "0.9 * reserve"

[flows]
prime = { kind = "premium", state = "actif", timing = "advance" }
deces = { kind = "benefit", transition = "actif -> décédé", timing = "end_of_period", amount = "part * capital" }
terme = { kind = "benefit", state = "actif", at = "term", amount = "capital" }

[transformations]
reduction = { set = { premium = 0 }, solve_for = "capital" }

[basis]
interest = 0.25

[basis.transitions]
"actif -> décédé" = { probability = 0.1 }
"""
POLICY = {"age": 40, "term": 2, "capital": 1000}
PREMIUM = (50 * 0.8 + 45 * 0.64 + 810 * 0.64) / 1.72


def write(folder, *changes, name="product.toml", text=TEXT):
    """Save the text, with each (old, new) pair replaced."""
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path
