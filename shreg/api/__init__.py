"""A module for each verb, and the accessor."""
