"""What scripts ask of a segmentation. Each is worked out when it is asked for."""
