"""The roughness of the field, which the errors follow always and the smoothing on request."""
