"""Reading the user's network: its tables, snapshots and buses."""
