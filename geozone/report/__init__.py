"""Pages, maps and charts."""
