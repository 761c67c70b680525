"""A simulated C. elegans whose neurons move its body."""

import pkgutil

# In a checkout this folder hides the installed one, which holds the other subpackages.
__path__ = pkgutil.extend_path(__path__, __name__)

__version__ = "0.1.0"
