"""The window with a panel, on Open3D's `visualization.gui`."""
