"""What is refused at once rather than read. Long lists in CSV or Parquet stream, and have no size limit."""

MEGABYTE = 1 << 20

GRID_BYTES = 20 * MEGABYTE  # a table or a curve in text or Parquet
GRID_CELLS = 2_000_000
WORKBOOK_BYTES = 200 * MEGABYTE
UNPACKED_BYTES = 1024 * MEGABYTE
SHEET_CELLS = 30_000_000  # the rectangle around a sheet's values, which is allocated whole
LINE_CHARACTERS = MEGABYTE
LINES_IN_A_CELL = 50
LINES_ABOVE_HEADER = 100
HEADER_DEPTH = 8  # a table's figures begin fewer rows than this under its header
XML_DEPTH = 32
OLDEST_AGE = 200
# Beyond this, a rate without a unit is more likely a percentage than a decimal.
HIGHEST_PLAIN_RATE = 0.25
