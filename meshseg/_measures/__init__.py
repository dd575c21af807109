"""The implementation of `meshseg.measures`, with one module per family of measures."""
