"""The algorithms that find the plateaus of runs. `plateau.algorithm` chooses one."""
