"""Pictures of results. Drawing modules read results and never compute them; only `paper` starts runs."""
