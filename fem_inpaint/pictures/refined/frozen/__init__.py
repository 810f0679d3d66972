"""`refined` for other operators than Laplace's, whose matrix is frozen for a round at a time."""
