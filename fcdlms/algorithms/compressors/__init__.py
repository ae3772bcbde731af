"""Ways to send less: choosing some of the taps, and quantizing them."""
