"""Download the inputs for a scene, and keep them in a cache. One service a file."""
