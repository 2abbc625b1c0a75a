"""What the tests share: scenes, independent formulas, and a stand-in for CuPy."""
