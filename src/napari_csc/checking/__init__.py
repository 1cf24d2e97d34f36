"""How well some objects agree with the truth: labels, outlines or clicked points."""
