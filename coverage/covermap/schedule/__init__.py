"""From a study to a map: tiling, memory, the cache and clusters."""
