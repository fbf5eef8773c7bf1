"""Lab Streaming Layer: its settings, its library, finding streams and receiving from them."""
