"""Taking many thermometers through together. Each keeps its own calibration and trace."""
