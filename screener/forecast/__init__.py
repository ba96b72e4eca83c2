"""Element histories: better paths, their errors, and manoeuvres."""
