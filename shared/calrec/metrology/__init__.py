"""The mathematics of the ITS-90 and the papers. Pure: no clock, randomness, I/O or record.

A name ends in its unit: `_c` is °C, `_k` kelvin, `_mk` millikelvin, `_ma` milliampere. `u` is a
standard uncertainty and `dof` its degrees of freedom, with None for infinitely many. W is
R(t90) / R(0.01 °C), and Wr the ITS-90's reference value of it. `Floats` is a numpy array.

The papers are cited by their authors:

- Ainsworth, on the quality check of a calibration.
- Dinu and Neagu, "Self-heating effect research for a SPRT measuring the triple point of water".
- Ďuriš and Palenčár, "Evaluation of uncertainties by matrix form for standard platinum
  resistance thermometer".
- Gwilliam and Keene, on the standard resistor.
- Walker and Willgress, "Achieving 0.25 mK uncertainty with an integrated-circuit resistance
  thermometer readout".

The tests run every example. Its values are the named source's, or follow from a known truth.
"""
