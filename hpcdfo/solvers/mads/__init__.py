"""Mesh adaptive direct search: the mesh, the barrier, the poll and its two usual searches."""
