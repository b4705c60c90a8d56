"""What runs, backtests and bids share: from settings to plans, and from plans to a result."""
