"""Propagation and search on CUDA, CPU cores, a cluster, or the reference."""
