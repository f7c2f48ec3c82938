"""One module for each resource. The plumbing is one level up."""
