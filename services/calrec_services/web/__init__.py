"""The dashboard: pages, plots and JSON, all read-only."""
