"""The parts of ITU-R P.1812, editions 6 and 8. Numbers in brackets are its equations.

As there, f is in GHz, distances are in km, heights in m and angles in mrad.
"""
