"""Using a finished study to price policies."""
