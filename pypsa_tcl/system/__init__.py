"""The system's side: what a market's timing costs on a PyPSA network."""
