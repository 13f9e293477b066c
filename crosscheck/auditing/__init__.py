"""An audit: plan the cases, run them in shards, then look into the first failure."""
