"""The recorder's decisions, apart from how messages reach it."""
