"""Files that hold plain arrays, and say little about them."""
