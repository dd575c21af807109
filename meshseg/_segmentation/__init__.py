"""The record of a segmentation, its colours, and the edits that make one from another."""
