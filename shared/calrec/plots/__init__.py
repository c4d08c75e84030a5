"""Plots, for the dashboard and for files alike. `catalog` is the way in."""
