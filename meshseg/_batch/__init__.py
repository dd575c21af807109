"""Many inputs at a time: in this process, in worker processes, or on a cluster."""

from meshseg._batch.many import segment_many

__all__ = ["segment_many"]
