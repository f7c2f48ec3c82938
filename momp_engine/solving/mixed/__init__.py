"""Methods for plans with kinks, jumps and whole values: exact where all else is linear, or by a search."""
