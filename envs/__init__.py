"""The model: fleet, dispatch kernel, demand, scenario files and the Gymnasium environments."""
