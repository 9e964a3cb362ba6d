"""Bayesian optimization inside a trust region, in the whole space or in subspaces."""
