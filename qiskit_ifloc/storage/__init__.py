"""What every saved file is made of: safe writes, the envelope, and the model as JSON values."""
