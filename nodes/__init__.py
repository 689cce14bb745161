"""What one node knows and does: its queues, its view of its neighbours, its decision."""
