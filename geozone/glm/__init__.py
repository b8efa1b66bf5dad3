"""GLMs on policy rows: the base model and its refit with the zone factor."""
