"""Numerical orbits, fitting, passes and manoeuvres."""
