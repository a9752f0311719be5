"""The station: its connection, retransmission and choice of rate."""
