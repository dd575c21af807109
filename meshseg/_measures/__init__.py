"""The measures behind `meshseg.measures`, by family."""
