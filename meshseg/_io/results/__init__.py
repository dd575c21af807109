"""The formats that hold a result and not its shape."""
