"""The fleet, the kernel, actions, observations, the simulator and the scenario. It reads no file."""
