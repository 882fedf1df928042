"""Operations whose results agree pointwise with their operands."""
