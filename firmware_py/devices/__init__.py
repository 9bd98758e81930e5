"""One Protocol per device, and the real drivers."""
