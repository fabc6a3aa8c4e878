"""What a desk's tables may hold, as declarations; and doubts about the rest."""
