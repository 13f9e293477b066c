"""Smaller chains: the paper's Methods 1 and 2, and the partition that loses least."""
