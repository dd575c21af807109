"""Reading and writing files.

`reading` and `writing` are the entry points. They look a path's extension up in the table in
`formats`, and import the format's module from `meshes`, `clouds`, `graphs` or `results` on first
use. A reader receives a `Source`, and a writer receives a `Target`.
"""
