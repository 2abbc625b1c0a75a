"""The order of work, memory, and the three back ends."""
