"""The relaxed problem on links that fade."""
