"""Operations on bounded functions, whose results agree pointwise with the operands."""
