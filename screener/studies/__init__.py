"""Questions about a whole archive or population."""
