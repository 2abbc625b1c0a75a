"""What a map comes to: areas, head counts, outlines, warnings and the summary."""
