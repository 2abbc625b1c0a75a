"""For each model that reads the whole profile, a module of its name with `trace` and `read`."""
