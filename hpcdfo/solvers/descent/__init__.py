"""Descent on estimated gradients: the stencil, the directions and the line searches."""
