"""What every node process needs: parameters, clock, timers and shutdown."""
