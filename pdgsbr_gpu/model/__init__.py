"""What is assumed: maps, noise structures and priors; and the simulator."""
