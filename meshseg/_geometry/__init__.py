"""Working copies of shapes: welded surfaces, sites, links, normals and rays."""
