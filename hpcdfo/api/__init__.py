"""`minimize` and `solve`, and what the commands share with them."""
