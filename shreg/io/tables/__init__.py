"""Observations from text: tables as people save them, and ICGEM's grids."""
