"""An audit: plan the cases, run them in shards, then investigate the first failure."""
