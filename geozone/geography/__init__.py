"""Districts: their codes, centres, outlines and neighbours."""
