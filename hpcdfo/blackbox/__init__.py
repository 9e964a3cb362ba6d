"""Evaluates one point in a supervised child process, and turns any mishap into a failure."""
