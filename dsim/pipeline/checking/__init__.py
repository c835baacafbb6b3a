"""What a study is refused for, and what it is warned of."""
