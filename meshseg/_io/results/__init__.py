"""Formats that describe a result without storing its shape: SEG, JSON, PNG and CSV tables."""
