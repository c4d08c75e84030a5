"""A log, or a table of means, into runs."""
