"""A lab as commands and queries see it, now or in the past, with or without its service."""
