"""Burns that avoid an encounter."""
