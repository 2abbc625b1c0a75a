"""The map's grid, and terrain, land cover and people brought onto it."""
