"""The parts of Longley and Rice's Irregular Terrain Model 1.2.2, point to point, as NTIA's library
computes it.

Numbers in brackets are equations of G. A. Hufford, "The ITS Irregular Terrain Model, version 1.2.2:
The Algorithm". Lengths are in metres, angles in radians and f in MHz. An array of both ends is
[end][path], the mast's first.
"""
