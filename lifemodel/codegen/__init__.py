"""Arithmetic as data, and three ways to run it. Nothing here knows what the figures mean.

A caller describes a calculation once, and has it run for many sets of inputs. Each set is a *lane*, as on a road:
lanes go side by side through the same instructions, and never see each other. An input is a `Column`: an array with a
number for each lane, or one number for them all.

    x, rate = var("x"), number(0.5)
    evaluate([where(x > 0, exp(rate * x), 1)], {x: np.array([-1.0, 2.0])})  # two lanes: [array([1.0, 2.718...])]

Read in this order:

- `expr.py`: expressions. They have no branch: `where` picks between two values that are both safe to work out.
- `shape.py`: what can be told of an expression without running it, such as being a straight line.
- `program.py`: assignments and loops over expressions.
- `schedule.py`: the order of a program's work, with as little as possible left inside its loops.
- `python.py`: runs a program with no compiler. `python_source.py` writes it as a Python function, on plain floats for a
  few lanes (`floats.py`) or on NumPy arrays for many (`arrays.py`).
- `compiled/`: runs it as machine code, for very many lanes.

To add an operation, give it a line in `expr.NUMPY`, `floats.py`, `arrays.py` and `compiled/primitives.py`.
"""
