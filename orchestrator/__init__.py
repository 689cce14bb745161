"""Everything that sees the whole network."""
