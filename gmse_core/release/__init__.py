"""What may be published: each cell's status, the protection of small domains, and advice on coarser tables."""
