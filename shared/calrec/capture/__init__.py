"""Getting readings to a bench client: from a growing log, or from a bridge."""
