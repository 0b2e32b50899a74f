"""Many workers: their speed-up and their share of busy time, and runs whose workers are killed."""
