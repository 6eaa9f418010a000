"""Limits on input, each well above real use. docs/formats.md lists them."""

MB = 1_000_000

FIELD_CHARACTERS = 32_767
LINE_BYTES = 1 * MB
LINES_IN_A_ROW = 100
COLUMNS = 2_000
LINES_ABOVE_HEADER = 200
ROWS_OF_A_POLICY = 10_000

EXTRACT_BYTES = 200_000 * MB
SMALL_FILE_BYTES = 250 * MB
TARGET_BYTES = 2_000 * MB
WORKBOOK_BYTES = 1_000 * MB
"""Unpacked. A workbook is read whole."""
WORKBOOK_CELLS = 30_000_000
EXPANSION = 200
"""How many times its own size a packed file may become, once it has passed `EXPANSION_FROM`."""
EXPANSION_FROM = 20 * MB

TOML_BYTES = 5 * MB
TOML_NESTING = 20
