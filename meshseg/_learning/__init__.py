"""Inference with small neural networks, and the files that store them."""
