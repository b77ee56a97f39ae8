"""The paper's filters exactly as published: sample by sample, in float64. docs/paper.md has the equations."""
