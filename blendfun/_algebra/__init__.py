"""Operations on functions, whose results agree pointwise with the operands."""
