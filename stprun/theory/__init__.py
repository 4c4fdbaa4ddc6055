"""What can be said about a network without simulating it: fixed points, linear noise, exact Poisson statistics."""
