"""The record: its events, their store, the facts that they add up to, and what may be added."""
