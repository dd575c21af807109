"""Colours, pictures and the window."""
