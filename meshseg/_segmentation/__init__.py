"""The internal record of a segmentation, with its colours, edits and queries."""
