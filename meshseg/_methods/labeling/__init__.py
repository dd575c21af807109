"""What the methods that give parts a meaning share: `semantic` and `like`.

The shape is divided into the patches of `parts` (`patches`). Each patch is described by how it
looks (`views`) and by geometry (`descriptors`). A method turns these into each patch's probability
of each label, from which `inference` draws clean borders.
"""
