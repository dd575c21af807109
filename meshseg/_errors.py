"""The exceptions that meshseg raises. Each message is one line that names the cause."""


class MeshsegError(Exception):
    """Something could not be read, segmented, written or shown."""


class UsageError(MeshsegError, ValueError):
    """The call itself is wrong, whatever the input: an unknown method, say, or k = 0."""
