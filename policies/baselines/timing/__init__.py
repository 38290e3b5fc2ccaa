"""Off-line signal timing from mean volumes: cycle, splits and offsets."""
