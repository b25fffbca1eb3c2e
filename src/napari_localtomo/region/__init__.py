"""The known region Ω: as drawn, as pixels, and what is found or said about it."""
