      SUBROUTINE FFUN(T, X, U, F)
      IMPLICIT NONE
#include "pbdef.h"
      DOUBLE PRECISION T, X(N), U(M), F(N)
      F(1) = X(3)*(PAR(1)*U(1) - PAR(2)*X(2))
      F(2) = X(3)*PAR(1)*U(2)
      F(3) = 0D0
      END
