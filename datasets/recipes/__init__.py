"""The conversions from the published files to those of the data folder."""
