"""The tables and figures of Alanwar et al. docs/paper.md compares them with the published ones."""
