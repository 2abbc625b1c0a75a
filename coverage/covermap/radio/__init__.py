"""The radio formulas, as pure functions that know no files."""
