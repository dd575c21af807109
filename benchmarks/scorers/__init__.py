"""Scores that `meshseg.measures` lacks. They use nothing of meshseg, so they can judge it."""
