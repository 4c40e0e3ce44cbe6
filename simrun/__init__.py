"""Stochastic simulation experiments from a YAML spec.

The command line, the spec format and the result files are the public interface. Of the Python
names, only those in `__all__` are public: every subpackage is private and may change.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
