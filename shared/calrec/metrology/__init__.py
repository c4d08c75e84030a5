"""The mathematics of ITS-90 and the papers. Pure: no clock, randomness, I/O or record."""
