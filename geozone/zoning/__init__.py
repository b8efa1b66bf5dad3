"""From a smooth surface to zones and their relativities."""
