"""Results: what datasets there are, how they reach a file or memory, and how they are read back."""
