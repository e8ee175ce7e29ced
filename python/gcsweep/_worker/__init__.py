"""The worker: runs one user's class or function for gcsweep, as docs/protocol.md describes.

The binary carries these files, so they import nothing else of the package, and need only NumPy.
"""
