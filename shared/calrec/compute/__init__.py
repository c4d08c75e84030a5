"""Recorded facts and a method in, results out. Workers and replay call these same functions."""
