"""The one reader behind every table that users give us."""
