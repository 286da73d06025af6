"""The rules that choose α and λ: a file for each, which sees a solver only through its protocol."""
