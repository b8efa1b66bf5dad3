"""The options: their one definition, how they are loaded, and which command takes which."""
