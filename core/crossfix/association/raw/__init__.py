"""Raw detections: which target made each, or whether it is a false alarm."""
