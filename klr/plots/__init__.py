"""Draw plain values that `klr.results` computes, and R draws too. matplotlib is imported late."""
