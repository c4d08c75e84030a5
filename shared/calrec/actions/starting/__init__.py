"""The files that a new lab starts from: a commented equipment file, or the tutorial's example."""
