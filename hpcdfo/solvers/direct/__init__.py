"""What the directional direct searches share: when a poll stops, its order, and fixed directions."""
