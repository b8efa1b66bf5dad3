"""Policy rows: reading them, checking them and totalling them by district."""
