"""The tables for people that both the terminal and the dashboard show."""
