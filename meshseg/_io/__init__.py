"""Files in and out. `formats` has the table; each format loads when it is first used."""
