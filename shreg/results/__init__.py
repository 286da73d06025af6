"""The result Dataset: its maps, its errors and its conversions."""
