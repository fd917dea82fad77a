"""SDA: a measure learned by cross-entropy (de Boer, Nicola and Rubinstein, WSC 2000)."""
