"""Recipes and the workflows that run them."""
