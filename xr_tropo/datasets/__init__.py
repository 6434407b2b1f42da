"""What the package's Datasets are: scenes, delay cubes, stacks, weather and their time axes."""
