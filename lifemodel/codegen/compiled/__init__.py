"""Programs as machine code, by way of LLVM. The rest of lifemodel uses `runner.py` alone.

In the order of the work:

- `tabulating.py` turns costly functions of a table's entries into tables.
- `cases.py` rewrites a program for lanes in step, so that less is left in its loops.
- `layout.py` cuts a schedule into parts, and gives each value that must be kept a place in memory.
- `source.py` writes the program in LLVM's language, and `parts.py` and `turns.py` its parts, with `instructions.py`
  and `primitives.py`.
- `machine.py` has LLVM turn that text into machine code, which `cache.py` keeps on disk.
- `runner.py` sorts the lanes into bundles and calls the machine code.

A *vector* is the few lanes that the processor handles in one instruction. A *bundle* is the hundred or more lanes that
go through the program together: few enough for their values to stay in the processor's caches. A value is
*shared* if it is the same in all the lanes of a bundle, and is then worked out once. Otherwise it is *varying*.

The text is already in vectors, so LLVM has only to choose instructions and registers. That is many times quicker
than having a compiler find types and vectors in a Python loop.
"""
