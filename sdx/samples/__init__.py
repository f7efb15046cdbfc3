"""Read what users pass into checked samples, with their designs and regression models."""
