"""Evidence on claims that the zones have not seen."""
