"""What a lab has and decides: its equipment, its methods and its own details."""
