"""The event store: one DuckDB file, appended to by the recorder alone."""
