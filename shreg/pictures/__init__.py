"""Pictures of a result. Its modules import matplotlib, so others import them only when they draw."""
