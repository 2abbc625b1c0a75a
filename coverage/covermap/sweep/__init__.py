"""From land and masts to a tile's planes, or to exact paths, on any of three back ends."""
