"""Pictures and the notebook's view. Nothing here opens a window."""
