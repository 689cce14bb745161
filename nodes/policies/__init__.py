"""The rules by which a node forwards, copies and processes."""
