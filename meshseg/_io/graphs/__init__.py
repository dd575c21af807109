"""Readers and writers of graph formats: edge lists, GML, GraphML and Matrix Market."""
