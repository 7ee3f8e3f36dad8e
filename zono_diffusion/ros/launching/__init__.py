"""The plan of processes that `run` and the launch file share, and starting them."""
