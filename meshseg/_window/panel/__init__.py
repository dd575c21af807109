"""The window with a side panel, built on `open3d.visualization.gui`. It needs Vulkan."""
