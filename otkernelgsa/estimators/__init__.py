"""The mathematics, on arrays and Gram matrices."""
