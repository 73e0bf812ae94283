"""The demo that tools/run starts when it is given no configuration."""
