"""The steps that a spec can write: a module for each, or for a small family. `catalog.py` lists them."""
