"""The paper's scheme for a gradient flow: a fixed number of implicit (JKO) steps."""
