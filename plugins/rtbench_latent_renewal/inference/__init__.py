"""The algorithm that fits the model: a Kalman filter, a search for modes, and a chain from each."""
