"""Variables, outputs and evaluations in the user's terms, and their conversion to the solvers'."""
