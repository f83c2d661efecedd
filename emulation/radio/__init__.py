"""What carries results between virtual nodes: a fluid, or IEEE 802.15.4 frame by frame."""
