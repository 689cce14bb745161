"""What is computed once before a run, and the random inputs that it is fed."""
