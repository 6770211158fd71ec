"""Families, boxes and regions, and the forms in which users bring them."""
