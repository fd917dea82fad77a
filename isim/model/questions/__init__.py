"""One small class per question: its level, what scores, what ends a path, and its words."""
