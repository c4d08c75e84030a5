"""What every layer uses: errors, field types, readings in memory, identities and files."""
