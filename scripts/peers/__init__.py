"""NEST and Brian2 as peers: the same networks, run in environments of their own."""
