"""Statistics of recordings and studies, and the words and colours that present them."""
