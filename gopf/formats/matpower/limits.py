"""What a case may ask of the reader. Real cases stay far below every limit."""

MAX_BYTES = 256 * 2**20
"""The size of a file, and of the contents of a compressed one."""

MAX_NESTING = 32
"""Brackets, signs, fields and blocks within one another."""

MAX_ROWS = 2_000_000
"""Table rows that hold nothing but numbers."""

MAX_TOKENS = 2_000_000
"""Names, operators and numbers outside such rows."""

MAX_COMPUTED = 100_000_000
"""Numbers that a file's statements may compute or copy in all."""

MAX_LOOP_STEPS = 1_000_000
"""Passes, names, numbers and operations that a file's loops may go through in all."""

MAX_LOADS = 8
"""Other cases that a case may load, directly or through one another."""
