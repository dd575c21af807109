"""Forwards to `meshseg._graphs.network`."""

from meshseg._graphs.network import network_of

__all__ = ["network_of"]
