"""Tables of results, and lists of objects."""
