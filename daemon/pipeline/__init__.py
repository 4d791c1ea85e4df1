"""From raw records to results: one path for a poll, a catch-up, an import and a recomputation."""
