"""Downloads from the data services. Each module is one service."""
