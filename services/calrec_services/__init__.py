"""The workers, and the wiring that runs them."""
