"""What is screened: catalogs and ephemerides, and how their objects are chosen and grouped."""
