"""Running models, and keeping the runs that have been paid for."""
