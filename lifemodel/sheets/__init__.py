"""The reading layer: from files as people save them to cells, numbers, dates and tables.

Small numeric files (tables, curves) become a `Grid` in plain Python; long lists (policies, bonds, experience)
stream through polars as `Records`. Both share one spelling of numbers and headers, and one set of options.
"""
