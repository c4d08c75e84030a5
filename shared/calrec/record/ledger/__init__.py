"""What the record says at one position, and which results must follow from it."""
