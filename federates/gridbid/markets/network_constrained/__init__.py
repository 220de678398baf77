"""Network-constrained transactive energy: day-ahead schedules under a price for each bus and hour.

Equation numbers are those of the paper that docs/mechanisms/network-constrained.md describes.
"""
