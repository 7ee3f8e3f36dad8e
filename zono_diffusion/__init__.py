"""Guaranteed localization by a network of set-based observers. docs/api.md names the public API."""

import pkgutil

# The compiled kernels and the generated messages lie in the build's folder, not the checkout's.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"
