"""Tabulated trajectories."""
