"""The sums that a planner does beside any map, a subject to a file."""
