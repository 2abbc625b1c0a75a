"""ITU-R P.1546-6: what it reads of a profile, its curves, and their corrections.

Numbers in brackets are the equations of its annex 5. The facts are from the ITU's reference
program, by I. Stevanovic (OFCOM). Fields are in dBµV/m for 1 kW ERP, frequencies in MHz and angles
in degrees.
"""
