"""What the engine assumes: of measurements, of motion, of biases and of noise."""
